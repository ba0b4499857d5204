"""The routes, who may use them, and `rrbeam run --serve`."""

import asyncio
import contextlib
import ctypes
import http.client
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import aiohttp
import numpy as np
import pytest

import rrbeam as rb
from rrbeam.cli import main
from rrbeam.web import Server, frames
from tests.helpers import error, jammed

CLONE_NEWNET = 0x40000000


def ask(url, path, body=None, **headers):
    """The status code, and the answer as JSON where it is that."""
    with contextlib.closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)) as connection:
        data = json.dumps(body) if isinstance(body, dict) else body
        connection.request("GET" if body is None else "POST", path, data, headers)
        response = connection.getresponse()
        text = response.read().decode()
        return response.status, json.loads(text) if "json" in response.headers["Content-Type"] else text


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_commands_reach_the_pipeline_and_show_in_the_status(serve):
    pipeline, url = serve(look=[0, 1])
    assert urlsplit(url)[::3] == ("http", "") and urlsplit(url).hostname == "127.0.0.1"
    assert ask(url, "/api/steer", {"azimuth": 20})[0] == 200
    assert ask(url, "/api/steer", {"azimuth": -7.5, "elevation": 3, "beam": 1})[0] == 200
    assert ask(url, "/api/track", {"tracking": True})[0] == ask(url, "/api/reset", "")[0] == 200
    assert ask(url, "/api/freeze", {"frozen": True})[0] == 200
    until(lambda: pipeline.status.frozen)
    pipeline.stop()
    status = ask(url, "/api/status")[1]
    assert [beam["aim"] for beam in status["beams"]] == [[20, 0], [-7.5, 3]] and status["tracking"]
    assert status | {"time": 0} == pipeline.status.as_dict() | {"time": 0}
    assert ask(url, "/api/steer", {"azimuth": 0}) == (409, {"error": "the run has ended"})


def test_a_bad_request_is_refused_with_its_cause_and_changes_nothing(serve, caplog):
    pipeline, url = serve(look=15, nulls=[70])
    for body, code, words in [
        ("", 400, 'such as {"azimuth": 20}'),
        ("azimuth=20", 400, "takes JSON"),
        ("[20]", 400, "takes JSON"),
        (b"\xff\xfe\xfd", 400, "takes JSON"),
        ("[" * 4000, 400, "takes JSON"),
        ('{"azimuth": NaN}', 400, "azimuth"),
        ('{"azimuth": 1e999}', 400, "azimuth"),
        ({"azimuth": 10**400}, 400, "azimuth"),
        ({"azimuth": "20"}, 400, "azimuth must be a number"),
        ({"azimuth": True}, 400, "azimuth must be a number"),
        ({"azimuth": 20, "beam": 0.5}, 400, "beam must be a whole number"),
        ({"azimuth": 20, "beam": 1}, 400, "beam must be"),
        ({"azimuth": 20, "elev": 1}, 400, "not 'elev'"),
        ({"azimuth": 70}, 400, "the null at 70°"),
        ('{"azimuth": 20}' + " " * 5000, 413, "4096"),
        (iter([b'{"azimuth": 20}', b" " * 5000]), 413, "4096"),
        (None, 405, "Not Allowed"),
    ]:
        answer = ask(url, "/api/steer", body)
        assert answer[0] == code and words in answer[1]["error"], body
    assert ask(url, "/api/freeze", {"frozen": "false"})[0] == 400
    assert ask(url, "/api/steer", "not gzip", **{"Content-Encoding": "gzip"})[0] == 400
    assert ask(url, "/api/frame")[0] == 400
    assert {ask(url, path)[0] for path in ("/routes.py", "/../errors.py", "/api/stop")} == {404}
    with socket.create_connection(("127.0.0.1", urlsplit(url).port)) as plain:
        plain.sendall(b"hello\r\n\r\n")
        assert b" 400 " in plain.recv(100)
    before = pipeline.status.snapshots
    until(lambda: pipeline.status.snapshots > before + 2000)
    assert pipeline.status.beams[0].aim == (15, 0) and not pipeline.status.frozen
    assert not caplog.records


def frames_from(url, count, **options):
    """So many frames from the page's WebSocket, or the status that refused it."""

    async def fetch():
        address = urlsplit(url)._replace(path="/api/frame").geturl()
        async with aiohttp.ClientSession() as session, session.ws_connect(address, **options) as link:
            return [await link.send_str("next") or await link.receive_json(timeout=60) for _ in range(count)]

    try:
        with ThreadPoolExecutor(1) as apart:  # Playwright may hold this thread's event loop.
            return apart.submit(asyncio.run, fetch()).result()
    except aiohttp.WSServerHandshakeError as error:
        return error.status


def test_frames_give_each_bearing_once_and_only_to_their_own_site(serve):
    url = serve(look=15)[1]
    seen = frames_from(url, 4)
    rows = [row for frame in seen for row in frame["bearings"]]
    assert rows and frames_from(url, 1)[0]["bearings"][: len(rows)] == rows
    assert frames_from(url, 1, origin="http://example.org") == 403


def test_a_foreign_host_or_origin_is_refused(serve):
    pipeline, url = serve(look=15)
    own = urlsplit(url).netloc
    hosts = [
        "example.org",
        "127.0.0.1.example.org",
        "localhost.example.org:80",
        "192.0.2.1",
        "",
        "a@localhost",
    ]
    origins = ["http://example.org", "null", "http://127.0.0.1:1", f"http://{own}.example.org"]
    for headers in [*({"Host": host} for host in hosts), *({"Origin": origin} for origin in origins)]:
        for path, body in [
            ("/", None),
            ("/page.js", None),
            ("/api/status", None),
            ("/api/steer", {"azimuth": 0}),
        ]:
            assert ask(url, path, body, **headers)[0] == 403, headers
    for host in (own, "localhost:9000", "[::1]:9000"):  # As through an SSH tunnel.
        assert ask(url, "/api/freeze", {"frozen": True}, Host=host, Origin=f"http://{host}")[0] == 200
    until(lambda: pipeline.status.frozen)
    assert pipeline.status.beams[0].aim == (15, 0)


@pytest.fixture
def own_network(request):
    """A network namespace with only a loopback device, which gets an address that is not a loopback one."""
    missing = pytest.fail if request.config.getoption("--require-programs") else pytest.skip
    if not (sys.platform == "linux" and shutil.which("ip")):
        missing("needs ip: sudo apt install iproute2")
    libc = ctypes.CDLL(None)
    with open("/proc/thread-self/ns/net") as home:
        if libc.unshare(CLONE_NEWNET):
            pytest.skip("needs root, to make a network namespace")
        try:
            for line in ("link set lo up", "address flush dev lo", "address add 192.0.2.7/32 dev lo"):
                subprocess.run(["ip", *line.split()], check=True)
            yield "192.0.2.7"
        finally:
            libc.setns(home.fileno(), CLONE_NEWNET)


@pytest.mark.parametrize("host", ["0.0.0.0", "192.0.2.7"])
def test_any_other_address_needs_the_token_in_its_url(own_network, serve, host):
    url, other = (serve(address=f"{host}:0")[1] for _ in range(2))
    assert urlsplit(url).hostname == own_network
    token, wrong = (urlsplit(one).query.removeprefix("token=") for one in (url, other))
    assert len(token) > 20
    assert [frames_from(one, 1) == 403 for one in (url.partition("?")[0], url)] == [True, False]
    for path, body in [
        ("/", None),
        ("/api/status", None),
        ("/api/steer", {"azimuth": 0}),
    ]:
        for query in ("", "?token=", f"?token={wrong}", f"?token={token[:-1]}", "?token=%C3%A9"):
            assert ask(url, path + query, body)[0] == 403
        assert ask(url, path, body, Authorization=f"Bearer {token}")[0] == 200
        path += f"?token={token}"
        assert ask(url, path, body)[0] == ask(url, path, body, Host=socket.gethostname())[0] == 200
        assert ask(url, path, body, Host="example.org")[0] == 403
        assert ask(url, path, body, Origin="http://example.org")[0] == 403


def test_an_address_that_is_not_this_machines(own_network):
    with pytest.raises(rb.RrbeamError, match="not this machine's address"):
        Server("192.0.2.8:0")


def test_a_frame_is_made_once_and_only_when_asked_for(monkeypatch):
    scene = jammed()[0].replace(snapshots=None)
    pipeline, made = rb.Pipeline(rb.open(scene), pace=True), []
    monkeypatch.setattr(pipeline, "spectra", lambda: made.append(1))
    monkeypatch.setattr(frames, "KEPT_SECONDS", 3 * frames.FRAME_SECONDS)
    feed, counts = frames.Frames(pipeline), [0]
    pipeline.start()
    for _ in range(5):
        until(lambda: pipeline.status.snapshots > counts[-1])
        feed.advance()
        counts.append(pipeline.status.snapshots)
    pipeline.stop()
    assert not made
    assert [len(json.loads(feed.since(number))["bearings"]) for number in (-1, 3, 5)] == [3, 2, 0]
    assert len(made) == 1


def test_a_recording_plays_at_its_rate_into_the_same_output(command):
    scene, x, _ = jammed()
    np.save("x.npy", x)
    arguments = "x.npy", "--array", "ula:8", "--look", 10, "--sample-rate", 3000, "--json"
    process, _ = command(*arguments, "--serve", 0, "-o", "played.npy")
    out, err = process.communicate()
    assert (process.returncode, err) == (0, "") and json.loads(out)["seconds"] >= 1
    rb.Pipeline(rb.open("x.npy", array=scene.array, sample_rate=3000), look=10, outputs="fast.npy").run()
    assert error(np.load("played.npy"), np.load("fast.npy")) < 1e-6


def test_on_a_terminal_the_view_outlasts_a_short_recording(command):
    np.save("x.npy", jammed(snapshots=100)[1])
    ours, theirs = os.openpty()
    with open(ours) as terminal, open(theirs) as output:
        process, url = command("x.npy", "--power-inversion", "--serve", 0, output=output, messages=terminal)
        assert any("until Ctrl-C" in line for line in terminal)
        assert ask(url, "/api/status")[1]["state"] == "finished"
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0


def refusal(capsys, address):
    """The source does not exist, so the address is tried first."""
    with pytest.raises(SystemExit) as ended:
        main(["run", "absent.npy", "--serve", address])
    return ended.value.code, capsys.readouterr().err


@pytest.mark.parametrize("address", ["", "web", "localhost", "65536", "-1", "80.5", "::1:80", "http://a:80"])
def test_a_wrong_address(capsys, address):
    code, message = refusal(capsys, address)
    assert code == 2 and "--serve takes PORT or HOST:PORT" in message


def test_a_port_in_use_a_weak_token_and_a_missing_extra(capsys, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        code, message = refusal(capsys, str(taken.getsockname()[1]))
    assert code == 1 and message.endswith("in use; choose another port\n")
    monkeypatch.setenv("RRBEAM_TOKEN", "1234")
    assert "RRBEAM_TOKEN must be 8 or more" in refusal(capsys, "0")[1]
    monkeypatch.setitem(sys.modules, "aiohttp.web", None)
    assert (
        refusal(capsys, "0")[1]
        == "rrbeam: error: the browser view needs aiohttp: pip install 'rrbeam[web]'\n"
    )
