"""Adds emitters whose truth is known to a board's live samples."""

from collections.abc import Sequence

import numpy as np

import rrbeam as rb
from rrbeam._checks import Complex

FLOOR_SNAPSHOTS = 16384


class WithEmitters(rb.Source):
    """The emitters' powers are in dB above the live samples. `errors` multiplies what each channel hears."""

    live = True

    def __init__(
        self, board: rb.Source, emitters: Sequence[rb.Emitter], errors: Complex | None = None
    ) -> None:
        super().__init__(f"{board.name} with synthetic emitters", board.channels)
        assert board.array is not None
        self.array = board.array
        self._board = board
        self._synthetic = rb.open(rb.Scene(board.array, None, emitters, noise_db=-300, snapshots=None))
        floor = np.sqrt(np.mean(abs(board.read(FLOOR_SNAPSHOTS)) ** 2))
        self._gains = floor * (1 if errors is None else errors)

    def _fill(self, out: Complex) -> int:
        count = self._board.read_into(out)
        out[:count] += self._synthetic.read(count) * self._gains
        return count
