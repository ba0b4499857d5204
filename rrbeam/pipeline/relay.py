"""Moves a source into a sink in bounded memory."""

import threading
from collections.abc import Callable
from typing import Protocol

from .._checks import Complex
from .._kernels import usable_cores
from .._kernels.buffers import aligned
from ..sources.base import Source
from ..sources.events import Event

#: Samples in a block, over all channels: small enough to stay in the L2 cache between stages.
BLOCK_SAMPLES = 1 << 16
#: A recording with more blocks than this is worth a second thread.
LONG_BLOCKS = 64
#: The beamformer stands still for each hand-over between two threads, so they take larger blocks: by this
#: factor from a file, which is read so fast that the hand-overs would show, and otherwise twice.
FILE_FACTOR = 16
THREAD_NAME = "rrbeam-pipeline"

#: Sees each block, what was made of it, and its events. The arrays are reused afterwards.
Observer = Callable[[Complex, Complex, list[Event]], None]


class Writer(Protocol):
    def write(self, samples: Complex) -> None: ...

    def mark(self, event: Event) -> None: ...


def pump(
    source: Source,
    process: Callable[[Complex], Complex] | None = None,
    sink: Writer | None = None,
    *,
    limit: int | None = None,
    observe: Observer | None = None,
    stop: threading.Event | None = None,
) -> int:
    """Move a source's blocks through a function to a sink, and give the number of snapshots moved.

    On a long recording, two threads take alternate blocks, so that one reads or writes while the other
    beamforms. Each stage still sees the blocks in order and one at a time.

    Parameters
    ----------
    source, sink
        From `rrbeam.open` and `rrbeam.open_sink`. You close them. By default nothing is written.
    process
        A function of an (N, M) block. By default blocks pass unchanged. One that reuses its output must
        keep one for each thread.
    limit, stop
        A number of snapshots, and a `threading.Event`, that end it. By default it runs to the source's end.
    observe
        A function of each block, its output and its events. The arrays are reused. None by default.

    Examples
    --------
    >>> import rrbeam as rb
    >>> from rrbeam.pipeline import pump
    >>> with rb.open(rb.Scene(rb.Array.ula(2), None)) as source, rb.open_sink("beam.npy") as sink:
    ...     pump(source, rb.Smi([1, 1]).process, sink, limit=5000)
    5000
    """
    # A live band arrives more slowly than its capture, and a command waits for the end of a block.
    slower = source._channel.step if source.live and source._channel else 1
    size = max(BLOCK_SAMPLES // source.channels // slower, 1)
    shared = process and not source.live and (source.length or 0) > LONG_BLOCKS * size and usable_cores() > 1
    if shared:
        size *= FILE_FACTOR if source.paths and source.scene is None else 2
    relay = _Relay(source, process, sink, limit, observe, stop, size)
    helper = threading.Thread(target=relay.run, name=THREAD_NAME, daemon=True) if shared else None
    if helper:
        helper.start()
    relay.run()
    if helper:
        helper.join()
    if relay.failures:
        raise relay.failures[min(relay.failures)]
    return relay.done


class _Relay:
    def __init__(
        self,
        source: Source,
        process: Callable[[Complex], Complex] | None,
        sink: Writer | None,
        limit: int | None,
        observe: Observer | None,
        stop: threading.Event | None,
        size: int,
    ) -> None:
        self._source, self._process, self._sink = source, process, sink
        self._limit, self._observe, self._stop = limit, observe, stop
        self._size = size
        self.done = 0
        #: By the first snapshot of the block that failed. Earlier blocks are still finished.
        self.failures: dict[int, BaseException] = {}
        self._taken = 0
        self._locks = [threading.Lock() for _ in ("read", "process", "write")]

    def run(self) -> None:
        buffer = aligned((self._size, self._source.channels), self._source.dtype)
        while self._move(buffer):
            pass

    def _move(self, buffer: Complex) -> bool:
        """One block through every stage. Taking the next lock before leaving the last keeps the order."""
        self._locks[0].acquire()
        stage, first = 0, self._taken

        def advance() -> bool:
            nonlocal stage
            self._locks[stage + 1].acquire()
            stage += 1
            self._locks[stage - 1].release()
            return not any(start < first for start in list(self.failures))

        try:
            if self.failures or first == self._limit or (self._stop and self._stop.is_set()):
                return False
            block = buffer if self._limit is None else buffer[: self._limit - first]
            block = block[: self._source.read_into(block)]
            self._taken += len(block)
            events = self._source.take_events()
            if not len(block) or not advance():
                return False
            result = block if self._process is None else self._process(block)
            if not advance():
                return False
            if self._sink is not None:
                self._sink.write(result)
                for event in events:
                    self._sink.mark(event)
            self.done += len(block)
            if self._observe is not None:
                self._observe(block, result, events)
            return True
        except BaseException as error:
            self.failures[first] = error
            return False
        finally:
            self._locks[stage].release()
