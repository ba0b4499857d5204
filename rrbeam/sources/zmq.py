"""zmq:HOST:PORT as a source: a SUB socket for what GNU Radio's ZMQ PUB Sink sends. See docs/gnuradio.md."""

import math
import time
from collections import deque
from typing import Any

import numpy as np

from .. import _checks as check
from ..errors import BoardError, FormatError, UsageError, import_extra, warn
from .base import Source
from .events import Event
from .network import FrameReader, NetworkSource, checked_timeout, host_and_port
from .ring import Block
from .zmq_tags import split_tags

POLL_MILLISECONDS = 50
#: From a sender that cuts its stream anywhere, a message of whole length may begin at any channel. So at the
#: start and after a ragged one, messages are held until this time or this number has passed without another.
DOUBT_SECONDS, DOUBT_MESSAGES = 0.5, 64


def open_zmq(
    name: str,
    *,
    sample_rate: float | None,
    frequency: float | None,
    channels: int | None = None,
    datatype: str = "cf32_le",
    timeout: float | None = None,
    reconnect: bool = False,
    **others: Any,
) -> Source:
    timeout = checked_timeout(name, timeout, others)
    address = host_and_port(name)
    check.choice("datatype", datatype, ["cf32_le"])
    if channels is None:
        raise UsageError(f"{name} does not say how many channels it sends: give channels=, its vector length")
    channels = check.integer("channels", channels, 1, check.MAX_ELEMENTS)
    reader = _Subscriber(name, address, channels, timeout)
    settings = {"sample_rate": sample_rate, "frequency": frequency}
    return NetworkSource(name, "ZeroMQ", channels, reader, settings, timeout=timeout, reconnect=reconnect)


class _Subscriber(FrameReader):
    def __init__(self, name: str, address: tuple[str, int], channels: int, timeout: float) -> None:
        self._zmq = import_extra("zmq", "zmq", name)
        self._name, self._address, self._channels, self._timeout = name, address, channels, timeout
        self._warned = False

    def open(self) -> None:
        zmq, (host, port) = self._zmq, self._address
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.SUB)
        self._socket.ipv6 = ":" in host
        self._socket.subscribe(b"")
        # Left alone, ZeroMQ would join a restarted sender's stream to the old one without a word.
        self._poller, self._gone = zmq.Poller(), False
        for each in (self._socket, self._socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)):
            self._poller.register(each, zmq.POLLIN)
        self._socket.connect(f"tcp://{host}:{port}")
        self._heard = time.monotonic()
        self._held: deque[Block] = deque()
        self._losses: list[Event] = []
        #: Whether `_held` has to wait, since when, and whether that is for a ragged message.
        self._doubting, self._doubt_began, self._ragged = True, math.inf, False
        self._clean = 0
        #: The last message's offset and snapshots, where the sender passes tags.
        self._last: tuple[int, int] | None = None
        self._items_a_snapshot = 0

    def close(self) -> None:
        self._context.destroy(linger=0)

    def read(self) -> Block:
        """An empty block now and then lets the thread stop."""
        if self._doubting or not self._held:
            self._receive()
        if self._held and (
            self._clean >= DOUBT_MESSAGES or time.monotonic() > self._doubt_began + DOUBT_SECONDS
        ):
            self._doubting = self._ragged = False
        return self._held.popleft() if self._held and not self._doubting else Block(np.empty(0))

    def _receive(self) -> None:
        ready = {} if self._gone else dict(self._poller.poll(POLL_MILLISECONDS))
        if self._socket in ready:
            parts = self._socket.recv_multipart()
            self._hold(b"".join(parts[1:] or parts))  # The first of several is the sender's key.
        elif ready:  # It has hung up. Whatever comes after its last message is another sender's.
            self._gone = not self._socket.poll(0)
        elif self._gone and self._held:
            time.sleep(POLL_MILLISECONDS / 1000)
        elif self._gone:
            fix = "check that its flowgraph is running, and ends in a ZMQ PUB Sink"
            raise BoardError(f"{self._name} closed the connection: {fix}")
        if not self._held and time.monotonic() - self._heard > self._timeout:
            fix = "check that a ZMQ PUB Sink is running there, or raise --timeout"
            raise BoardError(f"{self._name} sent nothing for {self._timeout:g} s: {fix}")

    def _hold(self, message: bytes) -> None:
        offset, samples = split_tags(self._name, message)
        if len(samples) % (8 * self._channels):
            self._leave_out(
                f"{len(samples):,} bytes, which is not whole snapshots of {self._channels} channels"
            )
        elif samples:
            rows = np.frombuffer(samples, "<c8").reshape(-1, self._channels)
            self._held.append(Block(rows, self._losses + self._jump(offset, len(rows))))
            self._losses, self._heard, self._clean = [], time.monotonic(), self._clean + 1
            self._doubt_began = min(self._doubt_began, self._heard)

    def _leave_out(self, fault: str) -> None:
        if self._ragged:
            raise FormatError(
                f"{self._name} keeps sending messages such as one of {fault}: send complex vectors "
                "(Streams to Vector, not Interleave), and give their length as --channels"
            )
        if not self._warned:
            warn(f"{self._name} sent {fault}: such messages are left out")
        self._warned = self._doubting = self._ragged = True
        self._doubt_began, self._clean = time.monotonic(), 0
        self._losses = [Event("gap", 0, 0, f"left out a message of {fault}")]

    def _jump(self, offset: int | None, rows: int) -> list[Event]:
        """Offsets count the sender's items, which are snapshots unless it interleaves."""
        last, self._last = self._last, None if offset is None else (offset, rows)
        if last is None or offset is None:
            return []
        step = offset - last[0]
        if not self._items_a_snapshot:
            self._items_a_snapshot = self._channels if step == last[1] * self._channels else 1
        missing = step // self._items_a_snapshot - last[1]
        return [Event("gap", 0, max(missing, 0), "the sender's offset jumped")] if missing else []
