"""The queue of kernel buffers between a virtual ADC and its reader."""

from collections import deque
from typing import Any

from .samples import Samples


class SimulatedClock:
    """Stands in for the `time` module. It moves only when someone sleeps."""

    def __init__(self) -> None:
        self._now = 0.0

    def monotonic(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        self._now += seconds + 1e-9  # A sleep never ends early, even by rounding.


class Dma:
    """Fills `depth` blocks ahead of the reader, so they go stale; when all are full, samples are lost.

    With no `rate` there is no clock: the queue is always full and never overflows.
    """

    def __init__(self, size: int, depth: int, rate: float | None, leftover: Samples, clock: Any) -> None:
        self._clock = clock
        self.size = size
        self._depth = depth
        self._rate = rate
        self._started = self._clock.monotonic()
        self._next = size
        # The first block still holds what the converters saw before this buffer was made.
        self.queue: deque[tuple[int, Samples]] = deque([(0, leftover)])

    def advance(self, samples: Samples) -> bool:
        """Capture the blocks that are complete by now. Returns whether any samples were lost."""
        now = None if self._rate is None else int((self._clock.monotonic() - self._started) * self._rate)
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
        return max(self._started + (self._next + self.size) / self._rate - self._clock.monotonic(), 0.0)
