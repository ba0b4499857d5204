"""libiio's own server between rrbeam and the virtual boards. It shares none of their assumptions.

iiod listens on every address, so each test moves into a network namespace that has only its own loopback.
"""

import contextlib
import ctypes
import itertools
import os
import shutil
import socket
import subprocess
import sys
import time

import numpy as np
import pytest

import rrbeam as rb
from hil.virtual.samples import Counter
from rrbeam.sources.adi import BOARD_NAMES

CLONE_NEWNET = 0x40000000
SIZE = 4096


@pytest.fixture
def iiod(request):
    """Gives a function that puts an iiod in front of a URI. Threads and processes inherit the namespace."""
    missing = pytest.fail if request.config.getoption("--require-iiod") else pytest.skip
    unpacked = request.config.rootpath / "build/iiod/usr/sbin"
    program = shutil.which("iiod", path=f"{unpacked}{os.pathsep}{os.environ['PATH']}")
    if not (sys.platform == "linux" and program and shutil.which("ip")):
        missing("needs iiod and iproute2: run tools/iiod.sh")
    libc, ports = ctypes.CDLL(None), itertools.count(30431)

    def serve(uri):
        port = next(ports)
        no_avahi = os.environ | {"DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={os.devnull}"}
        server = stack.enter_context(subprocess.Popen([program, "-u", uri, "-p", str(port)], env=no_avahi))
        stack.callback(server.kill)
        while server.poll() is None:
            with contextlib.suppress(ConnectionError), socket.create_connection(("127.0.0.1", port)):
                return f"ip:127.0.0.1:{port}"
            time.sleep(0.01)
        pytest.fail("iiod did not start")

    with open("/proc/thread-self/ns/net") as home, contextlib.ExitStack() as stack:
        if libc.unshare(CLONE_NEWNET):
            missing("needs root, to make a network namespace for iiod")
        stack.callback(libc.setns, home.fileno(), CLONE_NEWNET)
        subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
        yield serve


@pytest.fixture(params=["iiod", "virtual"])
def front(request):
    """The virtual server must share a stream as iiod does."""
    return request.getfixturevalue("iiod") if request.param == "iiod" else lambda uri: uri


@pytest.mark.parametrize("name", BOARD_NAMES)
def test_each_board_calibrates(iiod, start_board, name):
    rig = start_board(name, **{"ideal": True} if name == "phaser" else {})
    rig.emit(["reference"])
    uri, options = iiod(rig.uri), {key: iiod(uri) for key, uri in rig.options.items()}
    with rb.open(uri, buffer_size=SIZE, **options) as source:
        source.array = source.array or rig.board.array
        found = rb.Calibration.measure(source, -10, snapshots=SIZE)
    assert (source.settings["board"], rig.board.transmitting()) == (name, False)
    with rb.open(uri, buffer_size=SIZE, calibration=found, **options) as source:
        assert source.settings.get("tuning_id") == found.settings.get("tuning_id")
        if name == "phaser":
            source.steer(-10)
    heard = found.corrections * (rig.board.response() @ rig.board.array.steering(-10))
    expected = (source.array or rig.board.array).steering(-10)
    np.testing.assert_allclose(heard / heard[0], expected / expected[0], atol=0.03)


@pytest.mark.parametrize("path", ["raw int16", "rx()"])
@pytest.mark.parametrize("theirs", [[2, 3], [0, 1, 2, 3]])
@pytest.mark.filterwarnings("ignore:.*(dropped|AGC)")
def test_with_a_second_client_every_sample_is_right_or_marked(
    request, front, start_board, libiio, path, theirs
):
    class Wrapped(libiio.FMComms5):
        def rx(self):
            return super().rx()

    def read_until(condition):
        for _ in range(100_000):
            blocks.append(source.read(SIZE))
            events.extend(source.take_events())
            if condition():
                return
        pytest.fail("the stream never showed it")

    def since_the_last_gap():
        return source.position - max(event.start for event in events if event.kind == "gap")

    uri = front(start_board("fmcomms5", counter=True).uri)
    ours, other = (Wrapped if path == "rx()" else libiio.FMComms5)(uri), libiio.FMComms5(uri)
    ours.rx_enabled_channels, other.rx_enabled_channels, other.rx_buffer_size = [0, 1], theirs, SIZE
    request.addfinalizer(other.rx_destroy_buffer)
    blocks, events = [], []
    with rb.open(ours, buffer_size=SIZE) as source, pytest.warns(rb.RrbeamWarning, match="another program"):
        read_until(lambda: True)
        assert other.rx()[-1][0] == 6 + 7j
        read_until(lambda: source.counts["gap"] > 5)
        other.rx_destroy_buffer()
        read_until(lambda: since_the_last_gap() > 3 * SIZE)
    samples = np.concatenate(blocks)
    assert source.settings["read_path"] == path
    np.testing.assert_array_equal(samples[:, 1].imag * 2048, 3)
    jumps = np.flatnonzero(np.diff(Counter.decode(samples)) != 1) + 1
    assert len(jumps) > 5 and set(jumps) <= {event.start for event in events}
