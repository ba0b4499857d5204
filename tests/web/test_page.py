"""The page in headless Chromium."""

import base64
import io
import math
import threading
from urllib.parse import urlsplit

import numpy as np
import pytest
from matplotlib.image import imread

import rrbeam as rb
from tests.helpers import jammed
from tests.web.chromium import chromium

BEAM = (0x3F, 0xD8, 0xEE)
EMITTER = (0xFF, 0x99, 0x50)
WELL = (0x0B, 0x11, 0x18)
MARKUP = "<img src=x onerror=alert(1)>&amp;"


@pytest.fixture(scope="module")
def tab(program):
    with chromium(program) as browser:
        yield browser.new_page(has_touch=True)


@pytest.fixture
def page(tab):
    """Fails on any error in a script, and on anything that the content security policy blocks."""
    faults = []
    listeners = {
        "pageerror": lambda fault: faults.append(fault),
        "console": lambda line: "Failed to load" in line.text or faults.append(line.text),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)
    tab.set_viewport_size({"width": 1200, "height": 760})
    tab.set_default_timeout(60_000)
    yield tab
    tab.goto("about:blank")
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert faults == []


def shows(page, selector, text):
    page.locator(selector).filter(has_text=text).first.wait_for()


def inked(page, name, colour, within=40):
    """The x and y of a canvas's pixels that have this colour."""
    data = page.locator(f"#{name}").evaluate("canvas => canvas.toDataURL()").partition(",")[2]
    pixels = np.rint(255 * imread(io.BytesIO(base64.b64decode(data))))
    return np.nonzero(abs(pixels - (*colour, 255)).max(axis=2) <= within)[::-1]


def point(page, azimuth, share=0.9, round_dial=False):
    """Where an azimuth is on the dial, which is found from its picture: 0 up, and positive to the left."""
    x, y = inked(page, "pattern", WELL, 0)
    radius, angle = np.ptp(x) / 2, math.radians(azimuth)
    across, down = (x.min() + x.max()) / 2, y.max() - radius * round_dial
    return {"x": across - share * radius * math.sin(angle), "y": down - share * radius * math.cos(angle)}


def test_it_draws_and_a_click_steers(page, serve):
    pipeline, url = serve(look=-10, nulls=[70])
    page.goto(url)
    shows(page, "#signal", "not seen")
    shows(page, "#emitters tr", "other−40.0°40 dB")
    page.locator("#pattern").click(position=point(page, 15))
    shows(page, "#signal", "signal seen")
    assert pipeline.status.beams[0].aim[0] == pytest.approx(15, abs=1)
    shows(page, "#emitters tr", "signal+15.0°10 dB")

    for name in ("pattern", "bearings", "spectrum", "levels"):
        assert len(inked(page, name, BEAM)[0]) > 10, name
    jammer = np.mean(inked(page, "pattern", EMITTER, 0), axis=1)
    assert math.dist(jammer, point(page, -40, share=1).values()) < 5

    page.get_by_role("switch", name="Track").check()
    page.get_by_role("switch", name="Freeze").check()
    page.get_by_label("Azimuth").fill("70")
    page.keyboard.press("Enter")
    shows(page, "#refusal", "the null at 70°")
    page.get_by_label("Azimuth").fill("-12.5")
    page.keyboard.press("Enter")
    shows(page, "#aim", "steered to −12.5°")
    assert pipeline.status.frozen and pipeline.status.tracking
    pipeline.freeze(False)
    page.locator("#freeze:not(:checked)").wait_for()


def test_it_recovers_from_a_restart_with_a_token_and_shows_the_end(page, command, monkeypatch):
    monkeypatch.setenv("RRBEAM_TOKEN", "kept-for-restarts")
    first, url = command("--serve", 0)
    page.goto(url)
    shows(page, "#look", "+15.0°")
    first.kill()
    first.wait()
    shows(page, "#state", "reconnecting")
    assert page.locator("#freeze").is_disabled()
    second, again = command("--serve", urlsplit(url).port, "--look", 60)
    assert again == url and url.endswith("?token=kept-for-restarts")
    shows(page, "#aim", "steered to +60.0°")
    page.locator("#pattern").click(position=point(page, 15))
    shows(page, "#signal", "signal seen")
    second.terminate()
    assert second.wait() == 0
    shows(page, "#state", "stopped")


def test_a_tap_on_a_phone_steers_the_chosen_beam_behind_a_circle(page, serve):
    pipeline, url = serve(rb.Array.uca(8), look=[15, 60])
    page.set_viewport_size({"width": 320, "height": 640})
    page.goto(url)
    page.get_by_role("button", name="1: +60°").tap()
    page.locator("#pattern").tap(position=point(page, -135, round_dial=True))
    shows(page, "#aim", "steered to −13")
    assert [beam.aim[0] for beam in pipeline.status.beams] == pytest.approx([15, -135], abs=2)
    assert page.evaluate("document.documentElement.scrollWidth") == 320


@pytest.mark.parametrize(
    ("options", "selector", "text", "steers"),
    [
        ({"subbands": 16}, "#columns", "band, Hz", True),
        ({"power_inversion": True}, "#aim", "no direction given", False),
        ({"algorithm": "jio-rls"}, "#emitters", "needs the robust algorithm", True),
        ({"steering": np.ones(8), "source": None}, "#pattern-title", "Weights", False),
    ],
    ids=["subbands", "power inversion", "another algorithm", "no geometry"],
)
@pytest.mark.filterwarnings("ignore:the array has a sample rate")
def test_each_kind_of_run_is_drawn(page, serve, options, selector, text, steers):
    bare = {"source": rb.open(jammed()[1], sample_rate=20)} if "source" in options else {}
    page.goto(serve(**options | bare)[1])
    shows(page, selector, text)
    shows(page, "#rate", "S/s")
    assert page.locator("#steer").is_enabled() == steers
    assert page.locator("#track").is_enabled() == ("subbands" in options)
    assert all(len(inked(page, name, BEAM)[0]) > 10 for name in ("pattern", "spectrum"))


def test_a_silent_board_then_a_failure_and_names_stay_text(page, serve):
    unplug = threading.Event()

    class Board(rb.Source):
        live = True

        def _fill(self, out):
            if self.position and unplug.wait(60):
                raise rb.BoardError(f"{MARKUP} is unplugged")
            out[:] = 0
            out[0] = np.nan
            return len(out)

    page.goto(serve(Board(MARKUP, 4), steering=np.ones(4))[1])
    shows(page, "#state", "no samples for")
    unplug.set()
    shows(page, "#state", "failed")
    assert page.locator("#notes li").first.text_content() == f"{MARKUP} is unplugged"
    assert page.locator("#name").text_content() == MARKUP and page.locator("img").count() == 0
    assert page.locator("#freeze").is_disabled()
