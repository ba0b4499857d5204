"""ZeroMQ in and out, against plain pyzmq sockets. tests/gnuradio has GNU Radio's own blocks."""

import contextlib
import itertools
import json
import socket
import struct
import sys
import threading
import time

import numpy as np
import pytest

import rrbeam as rb
from rrbeam.sources import ring
from tests.helpers import jammed

zmq = pytest.importorskip("zmq")

#: Each sample spells its snapshot and its channel.
X = (np.arange(6000)[:, None] + 1j * np.arange(4)).astype(np.complex64)


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        return f"zmq:127.0.0.1:{taken.getsockname()[1]}"


@pytest.fixture
def publish(tmp_path, monkeypatch):
    """Sends messages to the first subscriber. Then it stays silent, or with `hang_up` goes away."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("rrbeam.sources.zmq.DOUBT_SECONDS", 0.05)
    ended, threads = threading.Event(), []

    def send(address, messages, hang_up, after):
        if after:
            after.join()
        with zmq.Context() as context, context.socket(zmq.XPUB) as sender:
            sender.linger, sender.sndhwm = 5000, 0
            sender.bind(address.replace("zmq:", "tcp://"))
            while not (ended.is_set() or sender.poll(20)):
                pass
            for message in messages:
                sender.send(message)
                if ended.is_set():
                    break
            ended.wait(0 if hang_up else None)

    def start(messages, hang_up=False, address=None):
        """With an `address`, it follows the last sender there."""
        arguments = address or free_address(), messages, hang_up, address and threads[-1]
        threads.append(threading.Thread(target=send, args=arguments))
        threads[-1].start()
        return arguments[0]

    yield start
    ended.set()
    for thread in threads:
        thread.join()


def marks(source):
    return [(event.kind, event.start, event.count) for event in source.take_events()]


def test_messages_of_any_length_are_joined(publish):
    with rb.open(publish(np.split(X, [1, 1, 8, 5000])), channels=4, pick=[3, 1]) as source:
        np.testing.assert_array_equal(source.read(len(X)), X[:, [3, 1]])
        assert marks(source) == []


@pytest.mark.parametrize("size", [3, 8, 32 * 50 + 24])
def test_a_ragged_message_is_left_out_and_marked(publish, size):
    address = publish([X[:100], X.tobytes()[:size], X[100:200], X[200:]])
    with pytest.warns(rb.RrbeamWarning, match="not whole snapshots"), rb.open(address, channels=4) as source:
        np.testing.assert_array_equal(source.read(len(X)), X)
        assert marks(source) == [("gap", 100, 0)]


@pytest.mark.parametrize("reconnect", [False, True])
def test_a_sender_that_cuts_anywhere_never_shifts_the_channels(publish, monkeypatch, reconnect):
    """The first and third messages have a whole length, but begin at channels 1 and 2."""
    address = publish(np.split(X.ravel(), [1, 401, 802, 1202, 1604])[1:])
    monkeypatch.setattr("rrbeam.sources.zmq.DOUBT_SECONDS", 60)
    with (
        pytest.warns(rb.RrbeamWarning),
        rb.open(address, channels=4, reconnect=reconnect) as source,
        pytest.raises(rb.FormatError, match="Streams to Vector"),
    ):
        source.read(1)


@pytest.mark.parametrize("items", [1, 4])
def test_tag_offsets_count_what_the_sender_dropped(publish, items):
    starts = [0, 100, 500, 600]
    messages = [struct.pack("<HBQQ", 0x5FF0, 1, items * k, 0) + X[k : k + 100].tobytes() for k in starts]
    with rb.open(publish(messages), channels=4) as source:
        np.testing.assert_array_equal(source.read(400), X[np.r_[:200, 500:700]])
        assert marks(source) == [("gap", 200, 300)]


def test_samples_that_begin_like_a_tag_header_are_samples(publish):
    message = b"\xf0\x5f\x01" + X[1:].tobytes()[3:]
    with rb.open(publish([message]), channels=4) as source:
        assert source.read(len(X) - 1).tobytes() == message


def test_what_the_ring_cannot_hold_is_counted(publish, monkeypatch):
    monkeypatch.setattr(ring, "RING_BYTES", 10 * X[:100].nbytes)
    drained = threading.Event()

    def messages():
        yield from np.split(X[:5000], 50)
        drained.wait(30)
        yield X[5000:5100]

    with rb.open(publish(messages()), channels=4, timeout=30) as source:
        while source._acquisition.received[1] < 5000:
            time.sleep(0.01)
        time.sleep(0.1)
        assert source._backlog() == 1
        np.testing.assert_array_equal(source.read(1000), X[:1000])
        drained.set()
        with pytest.warns(rb.RrbeamWarning, match="dropped"):
            np.testing.assert_array_equal(source.read(100), X[5000:5100])
        assert marks(source) == [("dropped", 1000, 4000)]


@pytest.mark.parametrize(
    ("hang_up", "words"), [(False, "sent nothing for 1 s"), (True, "closed the connection")]
)
def test_a_sender_that_stops_leaves_whole_files(publish, rrbeam, hang_up, words):
    address = publish(np.split(X, 6), hang_up)
    ended = rrbeam("record", address, "--channels=4", "--timeout=1", "-o", "x.sigmf-meta", "-o", "x.npy")
    assert ended.status == 1 and words in ended.err
    with rb.open("x.sigmf-meta") as recording:
        np.testing.assert_array_equal([recording.read(), np.load("x.npy")], [X, X])


def test_reconnecting_marks_a_restart(publish):
    address = publish([X[:1000]], hang_up=True)
    with pytest.warns(rb.RrbeamWarning), rb.open(address, channels=4, reconnect=True, timeout=30) as source:
        np.testing.assert_array_equal(source.read(1000), X[:1000])
        publish([X[1000:]], address=address)
        np.testing.assert_array_equal(source.read(5000), X[1000:])
        assert marks(source) == [("gap", 1000, 0)]


def test_the_commands_take_a_sender(publish, rrbeam, monkeypatch):
    monkeypatch.setattr("rrbeam.cli.doctor.LISTEN_SECONDS", 0.1)
    scene = rb.Scene(rb.Array.ula(4), rb.Emitter(10, -20), noise_db=-50, snapshots=300_000)
    x = (rb.open(scene).read() * [1, 1j, 1, 1]).astype(np.complex64)

    def endless():
        for message in itertools.cycle(np.split(x, 10)):
            time.sleep(0.02)
            yield message

    address = publish(endless())

    def command(name, *flags):
        return rrbeam(name, address, "--channels=4", *flags, "--json").json

    assert command("doctor")["board"]["channels"] == 4
    assert command("info")["health"][0]["level_db"] == pytest.approx(-20, abs=0.1)
    command("calibrate", "--array=ula:4", "--look=10", "-o", "cal.json")
    (found,) = command("scan", "--array=ula:4", "--calibration=cal.json")["emitters"]
    assert found["azimuth"] == pytest.approx(10, abs=0.1)
    ended = rrbeam("doctor", free_address(), "--channels=4", "--timeout=0.1", "--json")
    assert ended.status == 1 and "sent nothing" in json.loads(ended.out)["findings"][-1]["text"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("info zmq:127.0.0.1:1", "give --channels"),
        ("doctor zmq:127.0.0.1:1", "give --channels"),
        ("info zmq:5555 --channels 2", "zmq:HOST:PORT"),
        ("info zmq:*:5555 --channels 2", "zmq:HOST:PORT"),
        ("info zmq:127.0.0.1:70000 --channels 2", "from 1 to 65,535"),
        ("info zmq:127.0.0.1:1 --channels 2 --gain 3", "takes no --gain"),
        ("info zmq:127.0.0.1:1 --channels 2 --datatype ci16_le", "cf32_le"),
        ("run -o zmq:127.0.0.1", "zmq:HOST:PORT"),
        ("run -o zmq:127.0.0.1:1 --output-datatype ci16_le", "always sends cf32_le"),
    ],
)
def test_a_wrong_call(rrbeam, arguments, words):
    ended = rrbeam(*arguments.split())
    assert ended.status == 2 and words in ended.err


def test_without_pyzmq(rrbeam, monkeypatch):
    monkeypatch.setitem(sys.modules, "zmq", None)
    for arguments in (["run", "-o", free_address()], ["info", free_address(), "--channels=2"]):
        assert rrbeam(*arguments).err.endswith("pip install 'rrbeam[zmq]'\n")


def test_a_port_in_use_is_refused_before_any_file_is_made(rrbeam, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        ended = rrbeam("run", "-o", tmp_path / "y.npy", "-o", f"zmq:127.0.0.1:{taken.getsockname()[1]}")
    assert ended.status == 1 and "a free port" in ended.err and not list(tmp_path.iterdir())


def test_closing_ends_although_libzmq_does_not(monkeypatch):
    monkeypatch.setattr("rrbeam.sinks.zmq.WAIT_MILLISECONDS", 10)
    released, term, ended = threading.Event(), zmq.Context.term, []
    monkeypatch.setattr(zmq.Context, "term", lambda self: (released.wait(30), ended.append(1), term(self)))
    rb.open_sink(free_address()).close()
    assert not ended
    released.set()


def test_a_subscriber_that_never_reads_holds_up_nobody(monkeypatch):
    monkeypatch.setattr("rrbeam.sinks.zmq.WAIT_MILLISECONDS", 100)
    address, x = free_address(), jammed(3, snapshots=10_000)[1].astype(np.complex64)
    with contextlib.ExitStack() as stack:
        context = stack.enter_context(zmq.Context())
        sink = stack.enter_context(rb.open_sink(address, channels=3))
        stalled, awake = (stack.enter_context(context.socket(zmq.SUB)) for _ in range(2))
        stalled.rcvhwm = 1
        for subscriber in (stalled, awake):
            subscriber.subscribe(b"")
            subscriber.connect(address.replace("zmq:", "tcp://"))
            while not subscriber.poll(10):
                sink.write(np.zeros((1, 3)))
        for _ in range(600):  # Twice what the queue holds.
            sink.write(x)
            received = b""
            while len(received) < x.nbytes:
                assert awake.poll(30_000)
                message = awake.recv()
                assert len(message) % 24 == 0
                received += message * (message != bytes(24))
            assert received == x.tobytes()
