"""Moves a source into a sink in bounded memory."""

import contextlib
import itertools
import threading
import time
from collections.abc import Callable, Iterator
from queue import SimpleQueue
from typing import Any, Protocol

from .._checks import Complex
from .._kernels import usable_cores
from .._kernels.buffers import aligned
from ..sources.base import Check, Source
from ..sources.events import Event, counted_from

#: Samples in a block, over all channels: small enough to stay in the L2 cache between stages.
BLOCK_SAMPLES = 1 << 16
#: A recording with more blocks than this is worth threads, and a memory map.
LONG_BLOCKS = 64
#: Waking a thread holds the beamformer up, so threads take larger blocks: by this factor from a file, which
#: is read so fast that the wakings would show, and otherwise twice.
FILE_FACTOR = 8
#: Mapped blocks are never copied, so they need fit no cache. They grow by up to this further factor while
#: one takes less than this time, since commands and Ctrl-C wait for the end of a block.
LOAN_FACTOR, LOAN_SECONDS = 6, 0.01
THREAD_NAME = "rrbeam-pipeline"

#: Sees each block, what was made of it, and its events. The arrays are reused afterwards.
Observer = Callable[[Complex, Complex, list[Event]], None]
Jobs = SimpleQueue[Callable[[], None] | None]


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

    On a long recording, other threads read and write while this one beamforms. Each stage still sees the
    blocks in order and one at a time.

    Parameters
    ----------
    source, sink
        From `rrbeam.open` and `rrbeam.open_sink`. You close them. By default nothing is written.
        Events are marked where they lie in the sink, even if the source has been partly read.
    process
        A function of an (N, M) block, which may be read-only. By default blocks pass unchanged. One that
        reuses its outputs must take two in turn.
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
    long = process is not None and not source.live and (source.length or 0) > LONG_BLOCKS * size
    loan_size = size * FILE_FACTOR if long else 0
    if threads := long and usable_cores() > 1:
        size *= FILE_FACTOR if source.paths and source.scene is None else 2
    buffers = [aligned((size, source.channels), source.dtype) for _ in range(3 if threads else 1)]
    blocks = _blocks(source, buffers, loan_size, limit, stop)
    done, first = 0, source.position - getattr(sink, "position", 0)

    def write(block: Complex, check: Check | None, events: list[Event], output: Complex) -> None:
        nonlocal done
        if check:
            check()
        if sink is not None:
            sink.write(output)
            for event in counted_from(first, events):
                sink.mark(event)
        done += len(block)
        if observe is not None:
            observe(block, output, events)

    if not (threads and process):
        for taken in blocks:
            write(*taken, process(taken[0]) if process else taken[0])
        return done
    # With more threads than cores, one would take the beamformer's.
    with _thread() as reads, _thread() if usable_cores() > 2 else contextlib.nullcontext(reads) as writes:
        reader, writer = _Worker(reads, lambda: next(blocks, None)), _Worker(writes, write)
        reader.start()
        try:
            while taken := reader.finish():
                reader.start()
                output = process(taken[0])
                writer.finish()
                writer.start(*taken, output)
        finally:
            writer.finish()  # It has the earliest block, so its failure is the one to raise.
    return done


def _blocks(
    source: Source, buffers: list[Complex], loan_size: int, limit: int | None, stop: threading.Event | None
) -> Iterator[tuple[Complex, Check | None, list[Event]]]:
    """Borrowed where the source can lend them, and otherwise read into each buffer in turn."""
    left, most = 1 << 62 if limit is None else limit, LOAN_FACTOR * loan_size
    for buffer in itertools.cycle(buffers):
        if not left or (stop and stop.is_set()):
            return
        loan = source._lend(min(loan_size, left)) if loan_size else None
        block, check = loan or (buffer[: source.read_into(buffer[:left])], None)
        if not len(block):
            return
        left, given = left - len(block), time.monotonic()
        yield block, check, source.take_events()
        if time.monotonic() - given < LOAN_SECONDS:
            loan_size = min(2 * loan_size, most)


@contextlib.contextmanager
def _thread() -> Iterator[Jobs]:
    """A thread that does the jobs in a queue. Leaving the `with` block waits for the last."""

    def work() -> None:
        while job := jobs.get():
            job()

    jobs: Jobs = SimpleQueue()
    # A daemon, unlike an executor's thread, lets the program end while a write hangs.
    (thread := threading.Thread(target=work, name=THREAD_NAME, daemon=True)).start()
    try:
        yield jobs
    finally:
        jobs.put(None)
        thread.join()


class _Worker:
    """Makes one call at a time, in the thread that does `jobs`."""

    def __init__(self, jobs: Jobs, function: Callable[..., Any]) -> None:
        self._jobs, self._function = jobs, function
        self._results: SimpleQueue[Any] = SimpleQueue()
        self._busy = False

    def start(self, *arguments: Any) -> None:
        self._busy = True
        self._jobs.put(lambda: self._call(arguments))

    def finish(self) -> Any:
        """What the call returned or raised, if one was started."""
        busy, self._busy = self._busy, False
        if isinstance(result := self._results.get() if busy else None, BaseException):
            raise result
        return result

    def _call(self, arguments: tuple[Any, ...]) -> None:
        try:
            self._results.put(self._function(*arguments))
        except BaseException as error:
            self._results.put(error)
