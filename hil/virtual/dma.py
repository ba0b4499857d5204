"""The queue of kernel buffers between a virtual ADC and its reader."""

import time
from collections import deque

from .samples import Samples


class Dma:
    """Fills `depth` blocks ahead of the reader, so they go stale; when all are full, samples are lost.

    With no `rate` there is no clock: the queue is always full and never overflows.
    """

    def __init__(self, size: int, depth: int, rate: float | None, leftover: Samples) -> None:
        self.size = size
        self._depth = depth
        self._rate = rate
        self._started = time.monotonic()
        self._next = size
        # The first block still holds what the converters saw before this buffer was made.
        self.queue: deque[tuple[int, Samples]] = deque([(0, leftover)])

    def advance(self, samples: Samples) -> bool:
        """Capture the blocks that are complete by now. Returns whether any samples were lost."""
        now = None if self._rate is None else int((time.monotonic() - self._started) * self._rate)
        while now is None or self._next + self.size <= now:
            if len(self.queue) >= self._depth:
                if now is not None:
                    self._next = now
                return now is not None
            self.queue.append((self._next, samples))
            self._next += self.size
        return False

    def skip(self, count: int) -> None:
        self._next += count

    def seconds_to_next(self) -> float:
        if self._rate is None:
            return 0.0
        return max(self._started + (self._next + self.size) / self._rate - time.monotonic(), 0.0)
