"""Each recipe of docs/recipes.md, typed as it stands, on a virtual board. The beams are judged by NumPy."""

import contextlib
import io
import json
import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import rrbeam as rb
from hil.virtual.samples import LOOP_SNAPSHOTS

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"[-+]?\d+(?:\.\d+)?")
ADDRESS = re.compile(r"\b(?:ip|usb|serial|local|kraken|zmq|tcp|https?):(?!(?://)?127\.0\.0\.1:)")
SECTIONS = dict(part.split("\n", 1) for part in (ROOT / "docs/recipes.md").read_text().split("\n## ")[1:])

pytestmark = pytest.mark.slow


class Recipe:
    """A section's `sh` and `python` blocks are its steps. A `text` block after one has lines that it prints.

    A `py` block is saved under the name in its first line. The others hold real addresses, and are never run.
    """

    def __init__(self, title):
        self.text, self.steps, self.names = SECTIONS[title], [], {}
        for language, code, shown in BLOCK.findall(self.text):
            assert language in ("console", "pycon") or not ADDRESS.search(code)
            if language == "py":
                Path(code.split()[1]).write_text(code)
            elif language in ("sh", "python"):
                self.steps.append((language, code, shown))

    @contextlib.contextmanager
    def started(self):
        """The next step in a terminal of its own."""
        command = ["bash", "-euo", "pipefail", "-c", self.steps.pop(0)[1]]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with subprocess.Popen(command, text=True, start_new_session=True, **pipes) as process:
            try:
                yield process
            finally:
                if process.poll() is None:
                    os.killpg(process.pid, signal.SIGKILL)

    def step(self):
        language, code, shown = self.steps[0]
        if language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as out:
                exec(self.steps.pop(0)[1], self.names)
            printed = out.getvalue()
        else:
            with self.started() as process:
                printed, errors = process.communicate(timeout=300)
            assert process.returncode == 0, code + printed + errors
        lines = [parts(line) for line in printed.splitlines()]
        for words, numbers in map(parts, shown.splitlines()):
            assert (words, pytest.approx(numbers, abs=1)) in lines, printed


def parts(line):
    return NUMBER.sub("#", line).split(), [float(number) for number in NUMBER.findall(line)]


@pytest.fixture
def follow(start_board, tmp_path, monkeypatch):
    """Gives a recipe, and the virtual board that it names for a reader with no hardware."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    monkeypatch.delenv("BOARD", raising=False)

    def begin(title, **options):
        recipe = Recipe(title)
        if named := re.search(r"no hardware: rrbeam hil start (\w+)(?: --scene (\S+))?", recipe.text):
            recipe.scene = named[2] and rb.open(ROOT / named[2]).scene
            recipe.rig = start_board(named[1], scene=recipe.scene, **options)
            recipe.names["BOARD"] = recipe.rig.uri
            monkeypatch.setenv("BOARD", " ".join(recipe.rig.flags()))
        return recipe

    return begin


def calibrate(recipe):
    recipe.rig.emit(["reference"])
    recipe.step()
    recipe.rig.emit(["signal", "interferer"])
    return recipe


def finish(recipe):
    while recipe.steps:
        recipe.step()
    return recipe


def sinr(beam):
    """In dB, of a signal of constant modulus in Gaussian noise and jamming, by the M2M4 estimator."""
    power = abs(beam).astype(float) ** 2
    wanted = np.sqrt(max(2 * power.mean() ** 2 - (power**2).mean(), 1e-30))
    return 10 * np.log10(wanted / (power.mean() - wanted))


def samples(path="beam.sigmf-data"):
    """Without the start, where the weights have not been learnt yet."""
    return np.fromfile(path, np.complex64)[1000:]


def test_every_recipe_has_a_test():
    assert all(f'follow("{title}"' in Path(__file__).read_text() for title in SECTIONS)


def test_pluto(follow):
    finish(calibrate(follow("A Pluto with two antennas")))
    best = rb.Scene(rb.Array.ula(2), rb.Emitter(10, 10), [rb.Emitter(-25, 30)]).optimum_sinr()
    assert sinr(samples()) == pytest.approx(best, abs=1)
    assert Path("pluto.png").read_bytes().startswith(b"\x89PNG")


def test_phaser(follow):
    finish(calibrate(follow("A Phaser")))
    assert sinr(samples()) == pytest.approx(17, abs=1)


def test_kraken(follow):
    recipe = finish(follow("A KrakenSDR"))
    assert recipe.rig.board.frequency == 868e6
    assert sinr(samples()) == pytest.approx(recipe.scene.optimum_sinr(), abs=1)


def test_gnss(follow):
    """The satellite is acquired as a receiver would: by correlating with its code, at every delay."""
    scene = finish(follow("A jammed GNSS band")).scene
    code = rb.open(scene.replace(interferers=[], noise_db=-200)).read(LOOP_SNAPSHOTS)[:, 0]
    clean = samples("clean.cf32")[LOOP_SNAPSHOTS : 2 * LOOP_SNAPSHOTS]
    peak = abs(np.fft.ifft(np.fft.fft(clean) * np.fft.fft(code).conj())).max()
    share = peak**2 / (np.vdot(code, code) * np.vdot(clean, clean)).real
    assert scene.input_sinr() < -55 and 10 * np.log10(share) > scene.signal.power_db - 3


def test_gnu_radio(follow, program, monkeypatch):
    program("grcc", "gnuradio")
    pytest.importorskip("zmq")
    calibrate(follow("A Pluto with two antennas", paced=True))
    with socket.create_server(("127.0.0.1", 0)) as free:
        monkeypatch.setenv("PORT", str(free.getsockname()[1]))
    monkeypatch.setenv("HOME", os.getcwd())
    recipe = follow("Feeding GNU Radio")
    with recipe.started() as sender:
        finish(recipe)
        os.killpg(sender.pid, signal.SIGINT)
        errors = sender.communicate(timeout=60)[1]
    assert sender.returncode == 0, errors
    assert sinr(samples("received.cf32")) > 10


def test_moving_transmitter(follow):
    scene = finish(calibrate(follow("A moving transmitter"))).scene
    last = json.loads(Path("track.jsonl").read_text().splitlines()[-1])
    # The transmitter has also moved during the two stale blocks that a stream starts with.
    assert last["beams"][0]["look"][0] == pytest.approx(scene.signal.azimuth_at(2e6 + 2 * 65536), abs=1)
    assert min(map(sinr, np.array_split(samples(), 20))) > 14


def test_notebook(follow):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    figure = pyplot.figure()
    recipe = finish(follow("A notebook"))
    pyplot.close(figure)
    beams = {name: sinr(beam[10_000:]) for name, beam in recipe.names["beams"].items()}
    assert set(beams) <= set(figure.axes[0].get_legend_handles_labels()[1])
    assert beams["Robust"] == pytest.approx(recipe.scene.optimum_sinr(), abs=1)
    assert beams["delay-and-sum"] < 0 and beams["MVDR"] < beams["Robust"] - 3, beams


def test_own_ci(follow, libiio, monkeypatch):
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    finish(follow("A virtual board in your own CI"))
