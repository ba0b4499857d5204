"""Adds emitters whose truth is known to a board's live samples."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

import rrbeam as rb
from rrbeam._checks import Complex, decibels

FLOOR_SNAPSHOTS = 16384


class WithEmitters(rb.Source):
    """Powers are in dB above the live samples, at a channel. `errors` multiplies what each one hears."""

    live = True

    def __init__(
        self, board: rb.Source, emitters: Sequence[rb.Emitter], errors: Complex | None = None
    ) -> None:
        super().__init__(f"{board.name} with synthetic emitters", board.channels)
        assert board.array is not None
        self.array, self.sample_rate = board.array, board.sample_rate
        self._board = board
        # A Phaser's subarrays weaken what lies outside their beam.
        losses = [-decibels(np.mean(abs(board.array.steering(e.azimuth)) ** 2)) for e in emitters]
        raised = [replace(e, power_db=e.power_db + loss) for e, loss in zip(emitters, losses, strict=True)]
        self._synthetic = rb.open(rb.Scene(board.array, None, raised, noise_db=-300, snapshots=None))
        floor = np.sqrt(np.mean(abs(board.read(FLOOR_SNAPSHOTS)) ** 2))
        self._gains = floor * (1 if errors is None else errors)

    def _fill(self, out: Complex) -> int:
        count = self._board.read_into(out)
        out[:count] += self._synthetic.read(count) * self._gains
        return count
