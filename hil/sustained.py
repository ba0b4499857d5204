"""Whether a beamformer keeps up with a board: by what it consumed, and by what was left waiting."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rrbeam._checks import Complex, Real
from rrbeam.pipeline import pump
from rrbeam.sources.events import LOSSES, Event

#: The least that is streamed, and by how much the least backlog may grow, in the board's blocks.
LEAST_BLOCKS, GROWTH_BLOCKS = 12, 2


@dataclass(frozen=True)
class Run:
    """At each of `times`, the snapshots beamformed so far and those that had arrived beyond them."""

    times: Real
    consumed: Real
    backlog: Real
    losses: list[Event]
    stated_rate: float
    block: int

    def _ends(self, values: Real) -> tuple[int, int]:
        """The best moment of the first third and of the last, so that a hiccup does not count."""
        third = max(len(values) // 3, 1)
        return int(values[:third].argmin()), len(values) - third + int(values[-third:].argmin())

    @property
    def rate(self) -> float:
        """Snapshots beamformed in a second."""
        rough = np.ptp(self.consumed) / np.ptp(self.times)
        first, last = self._ends(self.times - self.consumed / rough)
        return float((self.consumed[last] - self.consumed[first]) / (self.times[last] - self.times[first]))

    @property
    def growth(self) -> int:
        first, last = self._ends(self.backlog)
        return int(self.backlog[last] - self.backlog[first])

    def faults(self, rate_error: float) -> list[str]:
        found = [f"samples were lost: {self.losses[0]}"] if self.losses else []
        if abs(self.rate / self.stated_rate - 1) > rate_error:
            found.append(f"it beamformed {self.rate:,.0f} snapshots a second, not {self.stated_rate:,.0f}")
        if self.growth > GROWTH_BLOCKS * self.block:
            found.append(f"the backlog grew by {self.growth:,} snapshots")
        return found


def sustain(source: Any, process: Callable[[Complex], Complex], seconds: float, clock: Any = time) -> Run:
    """Beamform so many seconds of a board's signal. `clock` is the `time` module, or a SimulatedClock."""
    rows, losses, block = [], list[Event](), source._reader.size

    def observe(_block: Complex, _output: Complex, events: list[Event]) -> None:
        rows.append((clock.monotonic(), source.position, source._acquisition.received[1] - source.position))
        losses.extend(event for event in events if event.kind in LOSSES and event.start >= first)

    process(source.read(1024))  # First calls are slow, and are left out.
    source.flush()
    first = source.position + 1  # The flush leaves a gap.
    pump(
        source, process, limit=max(round(seconds * source.sample_rate), LEAST_BLOCKS * block), observe=observe
    )
    times, consumed, backlog = np.array(rows).T
    return Run(times, consumed, backlog, losses, source.sample_rate, block)
