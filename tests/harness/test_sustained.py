"""The sustained-rate verdict, on a simulated clock."""

from types import SimpleNamespace

import pytest

import rrbeam as rb
from hil.sustained import sustain
from hil.virtual.dma import SimulatedClock

RATE, BLOCK = 1e6, 32768


class Board(rb.Source):
    """Blocks arrive at `true_rate` into a ring without a limit, so no loss ever gives a slow reader away."""

    live, sample_rate = True, RATE

    def __init__(self, clock, true_rate):
        super().__init__("board", 4)
        self.clock, self.true_rate, self._reader = clock, true_rate, SimpleNamespace(size=BLOCK)
        self.flush()

    def flush(self):
        self.started, self.taken = self.clock.monotonic(), 0

    @property
    def _acquisition(self):
        return SimpleNamespace(
            received=(0, (self.clock.monotonic() - self.started) * self.true_rate // BLOCK * BLOCK)
        )

    def _fill(self, out):
        self.taken += len(out)
        due = self.started + -(-self.taken // BLOCK) * BLOCK / self.true_rate
        self.clock.sleep(max(due - self.clock.monotonic(), 0))
        return len(out)


@pytest.mark.parametrize(
    ("speed", "true_rate", "pause", "seconds", "faults"),
    [
        (10, RATE, 0, 3, []),
        (1.05, RATE, 0, 3, []),
        (3, RATE, 0.5, 3, []),
        (0.5, RATE, 0, 3, ["beamformed 500,000", "backlog grew"]),
        (0.99, RATE, 0, 20, ["backlog grew"]),
        (10, RATE / 8, 0, 3, ["beamformed 125,000"]),
        (10, 1.05 * RATE, 0, 3, ["beamformed 1,050,000"]),
    ],
    ids=["fast", "just enough", "a hiccup", "half speed", "1% slow", "a slow board", "a fast board"],
)
def test_verdicts(speed, true_rate, pause, seconds, faults):
    clock, calls = SimulatedClock(), []

    def process(block):
        calls.append(len(block))
        clock.sleep(len(block) / (speed * RATE) + pause * (len(calls) == 100))
        return block[:, 0]

    found = sustain(Board(clock, true_rate), process, seconds, clock).faults(0.02)
    assert len(found) == len(faults) and all(
        words in fault for words, fault in zip(faults, found, strict=True)
    )
