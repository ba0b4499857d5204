"""Moves a source into a sink in bounded memory."""

import threading
from collections.abc import Callable
from typing import Protocol

import numpy as np

from ._checks import Complex
from .sources.base import Event, Source

#: Samples in a block, over all channels: small enough to stay in the L2 cache between stages.
BLOCK_SAMPLES = 1 << 16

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
    """Pass blocks through `process` to `sink` until the end, `limit` snapshots, or `stop`.

    Returns the number of snapshots moved. The caller closes the source and the sink.
    """
    buffer = np.empty((max(BLOCK_SAMPLES // source.channels, 1), source.channels), source.dtype)
    done = 0
    while (limit is None or done < limit) and not (stop and stop.is_set()):
        block = buffer if limit is None else buffer[: limit - done]
        block = block[: source.read_into(block)]
        if not len(block):
            break
        result = block if process is None else process(block)
        events = source.take_events()
        if sink is not None:
            sink.write(result)
            for event in events:
                sink.mark(event)
        done += len(block)
        if observe is not None:
            observe(block, result, events)
    return done
