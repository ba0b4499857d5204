"""The thread that reads a live receiver, and the bounded ring in which its blocks wait."""

import errno
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..errors import BoardError, RrbeamError
from .events import Event

RING_BYTES = 64 << 20
MIN_RING_BLOCKS = 4
#: Blocks thrown away at a start: what the board still held, and its settling after a change.
STALE_BLOCKS = 2
RETRY_SECONDS = 0.5
#: How long a healthy read may take to end, before it is cancelled.
STOP_SECONDS = 0.5
SHARED = "another program opened, read or closed the stream"


class SharedError(Exception):
    """From `Reader.read`: another program has the stream too. `counts` are right, but join nothing."""

    def __init__(self, counts: NDArray[Any]) -> None:
        self.counts = counts


class Reader(Protocol):
    """Takes blocks from one receiver. One thread uses it; only `cancel` may come from another."""

    #: Snapshots in a block.
    size: int
    #: The blocks that the receiver may hold, between an overflow and its showing in the samples.
    depth: int

    def open(self) -> None: ...

    def read(self) -> NDArray[Any]:
        """The next block as it came, a row for each snapshot."""

    def convert(self, counts: NDArray[Any], out: NDArray[np.float32]) -> int:
        """Scale some rows of a block into I and Q, and return how many values were clipped."""

    def overflowed(self) -> bool | None:
        """Whether the receiver lost samples since the last call. None if it cannot tell."""

    def cancel(self) -> None:
        """End a `read` that is waiting."""

    def close(self) -> None: ...


@dataclass
class Block:
    counts: NDArray[Any]
    #: What went missing before it. The reader of the ring sets each `start`.
    losses: list[Event]


def stall_message(name: str, timeout: float) -> str:
    return f"{name} sent nothing for {timeout:g} s: check the cable and the board, or raise --timeout"


class Acquisition:
    """`take` gives blocks in order, a message when the link is being mended, and last a failure.

    `reconnect` makes a new reader after a failure. Without it, the first failure ends the stream.
    """

    def __init__(
        self,
        name: str,
        reader: Reader,
        rate: float | None,
        timeout: float,
        reconnect: Callable[[], Reader] | None,
        explain: Callable[[Exception], str],
    ) -> None:
        self._name = name
        self._reader = reader
        self._block_seconds = reader.size / rate if rate else 0.1
        self._timeout = timeout
        self._reconnect = reconnect
        self._explain = explain
        self._ring: deque[Block | str | Exception] = deque()
        self._capacity = MIN_RING_BLOCKS
        self._changed = threading.Condition()
        self._stopping = threading.Event()
        self._losses: dict[str, Event] = {}
        self._lost_at: float | None = None
        #: When the board was last heard from.
        self.heard = time.monotonic()
        #: That time, with the snapshots that it had sent by then.
        self.received = self.heard, 0
        self._thread = threading.Thread(target=self._run, name="rrbeam-acquisition", daemon=True)
        self._thread.start()

    @property
    def fill(self) -> float:
        return min(len(self._ring) / self._capacity, 1.0)

    def take(self, wait: float) -> Block | str | Exception | None:
        with self._changed:
            if not self._changed.wait_for(lambda: self._ring, wait):
                return None
            self._changed.notify_all()
            return self._ring.popleft()

    def stop(self) -> bool:
        """Returns whether the thread has ended. If not, it is waiting out a time-out inside libiio."""
        self._stopping.set()
        with self._changed:
            self._changed.notify_all()
        if threading.current_thread() is self._thread:  # It held the last reference to its source.
            return False
        self._thread.join(max(self.heard + self._block_seconds + STOP_SECONDS - time.monotonic(), 0.05))
        if self._thread.is_alive():
            self._reader.cancel()
            self._thread.join(STOP_SECONDS)
        return not self._thread.is_alive()

    def join(self) -> None:
        self._thread.join(self._timeout)

    def _run(self) -> None:
        while (failure := self._stream_once()) is not None:
            if self._reconnect is None or not isinstance(failure, BoardError):
                self._put(failure)
                return
            if self._lost_at is None:
                self._lost_at = self.heard
                self._put(str(failure).rpartition(": ")[0])
            if not self._mend(self._reconnect):
                return

    def _stream_once(self) -> Exception | None:
        try:
            self._stream(self._reader)
        except Exception as error:
            self._reader.cancel()  # Or closing would wait for the board a second time.
            return None if self._stopping.is_set() else self._in_words(error)
        finally:
            self._reader.close()
        return None

    def _mend(self, reconnect: Callable[[], Reader]) -> bool:
        while not self._stopping.is_set():
            if self._stopping.wait(RETRY_SECONDS):
                break
            try:
                self._reader = reconnect()
                return not self._stopping.is_set()
            except BoardError:
                continue
            except Exception as error:
                self._put(error)
                break
        return False

    def _stream(self, reader: Reader) -> None:
        self.heard = time.monotonic()
        reader.open()
        blocks = 0
        while not self._stopping.is_set():
            try:
                counts = reader.read()
            except SharedError as shared:
                self._offer_apart(shared.counts)
                continue
            self.heard = time.monotonic()
            self.received = self.heard, self.received[1] + len(counts)
            blocks += 1
            if blocks > STALE_BLOCKS and len(counts):
                self._offer(counts)
            if len(counts) < reader.size:
                raise BoardError(
                    f"{self._name} sent {len(counts):,} of {reader.size:,} snapshots in a block: "
                    "check the link, or lower --buffer-size"
                )
            # The flag is cleared at the start, where it may be left from an earlier program.
            if reader.overflowed() and blocks > 1:
                reach = reader.depth * reader.size
                self._lose("overflow", 0, f"the board lost samples here or within the next {reach} snapshots")

    def _offer_apart(self, counts: NDArray[Any]) -> None:
        self._lose("gap", 0, SHARED)
        if len(counts):
            self.heard = time.monotonic()
            self._offer(counts)
            self._lose("gap", 0, SHARED)
        elif time.monotonic() - self.heard > self._timeout:
            raise BoardError(stall_message(self._name, self._timeout))

    def _offer(self, counts: NDArray[Any]) -> None:
        if self._lost_at is not None:
            self._lose("gap", 0, f"reconnected after {time.monotonic() - self._lost_at:.1f} s")
            self._lost_at = None
        self._capacity = max(RING_BYTES * len(counts) // (counts.nbytes * self._reader.size), MIN_RING_BLOCKS)
        with self._changed:
            # The board's own buffers cover a short wait. A long one would lose samples uncounted.
            room = self._changed.wait_for(
                lambda: len(self._ring) < self._capacity or self._stopping.is_set(), self._block_seconds / 2
            )
        if room:
            self._put(Block(counts, self._take_losses()))
        else:
            self._lose("dropped", len(counts), "the ring of buffers was full")

    def _lose(self, kind: str, count: int, note: str) -> None:
        before = self._losses[kind].count if kind in self._losses else 0
        self._losses[kind] = Event(kind, 0, before + count, note)

    def _take_losses(self) -> list[Event]:
        losses, self._losses = self._losses, {}
        return list(losses.values())

    def _put(self, item: Block | str | Exception) -> None:
        with self._changed:
            self._ring.append(item)
            self._changed.notify_all()

    def _in_words(self, error: Exception) -> Exception:
        if isinstance(error, RrbeamError | MemoryError):
            return error
        # libiio reports a stall and a lost link alike, but only a stall takes the whole time-out.
        waited = time.monotonic() - self.heard > 0.9 * self._timeout
        if waited or getattr(error, "errno", None) == errno.ETIMEDOUT:
            return BoardError(stall_message(self._name, self._timeout))
        return BoardError(self._explain(error))
