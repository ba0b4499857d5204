"""Where one beam listens, as the tables that the designer searches."""

import itertools
import math

import numpy as np

from .._checks import Complex
from ..constraints import Constraints
from .manifold import DENSITY, GRID_ENTRIES, Manifold

#: A plane wave has one size at every element. A vector whose sizes spread by more than this was measured.
MEASURED = 0.01


class Aim:
    """The look is `centre` + `axes` z, and the signal is expected where ‖z‖ ≤ 1."""

    def __init__(
        self, constraints: Constraints, manifold: Manifold | None, tolerance: float, track: bool = False
    ) -> None:
        self.steering, self.quiescent = constraints._steering, constraints._quiescent
        #: A row for each vector that must get zero gain.
        self.nulls = constraints.C.T[constraints.f == 0]
        sizes = abs(self.steering) / abs(self.steering).max()
        self.measured = bool(constraints._direction is None and sizes.std() > MEASURED * sizes.mean())
        self.centre, self.axes, self.offsets = np.zeros(0), np.zeros((0, 0)), np.zeros((1, 0))
        self.slopes = np.zeros((len(sizes), 0))
        self.lobes = 1 if manifold is None else manifold.lobes
        if manifold is not None:
            self._place(manifold, constraints._direction, math.radians(tolerance), track)
        #: What moves the steering vector to each of `offsets`, a column each. The first is z = 0.
        self.table: Complex = np.exp(1j * (self.slopes @ self.offsets.T))

    def _place(
        self, manifold: Manifold, direction: tuple[float, float] | None, angle: float, track: bool
    ) -> None:
        dimensions = len(manifold.axes)
        if direction is None:
            self.centre = manifold.matches(self.steering, np.zeros(dimensions))[0]
        else:
            self.centre = manifold.point(*direction)
        # The first axis points along the centre, where an angle changes the cosines least.
        # A look that moves needs the full width on every axis.
        half = np.full(dimensions, angle)
        if not track:
            half[0] = angle * math.sqrt(max(1 - float(self.centre @ self.centre), 0)) + angle**2 / 2
        self.axes = np.linalg.qr(np.column_stack([self.centre, np.eye(dimensions)]))[0] * half
        self.slopes = manifold.phases @ self.axes
        most = int((GRID_ENTRIES / len(self.slopes) ** 2) ** (1 / dimensions) / 2)
        sides = np.ceil(DENSITY * np.ptp(self.slopes, axis=0) / (2 * np.pi)).clip(2, max(most, 2))
        offsets = np.array(list(itertools.product(*(np.arange(-n, n + 1) / n for n in sides))))
        lengths = np.linalg.norm(offsets, axis=1)
        self.offsets = offsets[lengths.argsort(kind="stable")[: np.sum(lengths <= 1)]]
