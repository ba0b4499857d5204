"""The thread that reads a live receiver, and the bounded ring in which its blocks wait."""

import errno
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..errors import BoardError, RrbeamError
from .events import Event

RING_BYTES = 64 << 20
MIN_RING_BLOCKS = 4
#: The least that a block counts for, so that tiny ones cannot fill the memory with their wrappings.
MIN_BLOCK_BYTES = 1024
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


@dataclass
class Block:
    counts: NDArray[Any]
    #: What went missing before it. The reader of the ring sets each `start`.
    losses: list[Event] = field(default_factory=list)
    #: Whether the receiver says that it clipped.
    clipped: bool = False

    @property
    def bytes(self) -> int:
        return max(self.counts.nbytes, MIN_BLOCK_BYTES)


class Reader(Protocol):
    """Takes blocks from one receiver. One thread uses it; only `cancel` may come from another."""

    #: Snapshots in a block. 0 for a sender that must never be kept waiting.
    size: int
    #: The blocks that the receiver may hold, between an overflow and its showing in the samples.
    depth: int

    def open(self) -> None: ...

    def read(self) -> NDArray[Any] | Block:
        """The next `size` snapshots as they came, a row for each. The first STALE_BLOCKS are thrown away.

        A receiver that frames its own stream gives a Block instead. It is kept, whatever its length.
        """

    def convert(self, counts: NDArray[Any], out: NDArray[np.float32]) -> int:
        """Scale some rows of a block into I and Q, and return how many values were clipped."""

    def overflowed(self) -> bool | None:
        """Whether the receiver lost samples since the last call. None if it cannot tell."""

    def cancel(self) -> None:
        """End a `read` that is waiting."""

    def close(self) -> None: ...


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
        self._block_seconds = reader.size / rate if rate else 0.1 * bool(reader.size)
        self._timeout = timeout
        self._reconnect = reconnect
        self._explain = explain
        self._ring: deque[Block | str | Exception] = deque()
        self._bytes = 0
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
        return min(len(self._ring) / MIN_RING_BLOCKS, self._bytes / max(RING_BYTES, 1), 1.0)

    def take(self, wait: float) -> Block | str | Exception | None:
        with self._changed:
            if not self._changed.wait_for(lambda: self._ring, wait):
                return None
            self._changed.notify_all()
            item = self._ring.popleft()
            self._bytes -= item.bytes if isinstance(item, Block) else 0
            return item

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
            block = counts if isinstance(counts, Block) else Block(counts)
            if len(block.counts):
                self.heard = time.monotonic()
                self.received = self.heard, self.received[1] + len(block.counts)
            blocks += 1
            if isinstance(counts, Block):
                self._offer(block)
                continue
            if blocks > STALE_BLOCKS:
                self._offer(block)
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
            self._offer(Block(counts))
            self._lose("gap", 0, SHARED)
        elif time.monotonic() - self.heard > self._timeout:
            raise BoardError(stall_message(self._name, self._timeout))

    def _offer(self, block: Block) -> None:
        def has_room() -> bool:
            return len(self._ring) < MIN_RING_BLOCKS or self._bytes + block.bytes <= RING_BYTES

        for loss in block.losses:
            self._lose(loss.kind, loss.count, loss.note)
        if not len(block.counts):
            return
        if self._lost_at is not None:
            self._lose("gap", 0, f"reconnected after {time.monotonic() - self._lost_at:.1f} s")
            self._lost_at = None
        with self._changed:
            # The board's own buffers cover a short wait. A long one would lose samples uncounted.
            room = self._changed.wait_for(
                lambda: has_room() or self._stopping.is_set(), self._block_seconds / 2
            )
        if room:
            self._put(Block(block.counts, self._take_losses(), block.clipped))
        else:
            self._lose("dropped", len(block.counts), "the ring of buffers was full")

    def _lose(self, kind: str, count: int, note: str) -> None:
        if before := self._losses.get(kind):  # A size that is unknown leaves the sum unknown.
            count = before.count + count if before.count and count else 0
        self._losses[kind] = Event(kind, 0, count, note)

    def _take_losses(self) -> list[Event]:
        losses, self._losses = self._losses, {}
        return list(losses.values())

    def _put(self, item: Block | str | Exception) -> None:
        with self._changed:
            self._ring.append(item)
            self._bytes += item.bytes if isinstance(item, Block) else 0
            self._changed.notify_all()

    def _in_words(self, error: Exception) -> Exception:
        if isinstance(error, RrbeamError | MemoryError):
            return error
        # libiio reports a stall and a lost link alike, but only a stall takes the whole time-out.
        waited = time.monotonic() - self.heard > 0.9 * self._timeout
        if waited or getattr(error, "errno", None) == errno.ETIMEDOUT:
            return BoardError(stall_message(self._name, self._timeout))
        return BoardError(self._explain(error))
