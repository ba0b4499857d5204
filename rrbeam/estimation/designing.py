"""Sets up the compiled survey and beams for an array."""

from typing import TYPE_CHECKING

import numpy as np

from .. import _kernels
from .._checks import Complex, Real
from ..constraints import Constraints
from .aim import Aim
from .manifold import Manifold

if TYPE_CHECKING:
    from .._kernels.design import Beam, Survey


class Design:
    """A survey of M channels, and a beam for each of some constraints. `designer` runs them all.

    `precision` is the covariance's rounding error, as a share of its largest eigenvalue.
    """

    def __init__(self, size: int, positions: Real | None, precision: float) -> None:
        self._module, self._size = _kernels.load_design(), size
        self.manifold, self._grid = None, None
        if positions is not None and np.ptp(positions, axis=0).max() > 1e-6:
            self.manifold = manifold = Manifold(positions)
            self._grid = self._module.Table(
                len(manifold.grid), manifold.grid, manifold.phases, manifold.table
            )
        self.gains: Complex = np.ones(size, complex)
        neighbours = self.manifold and self.manifold.neighbours
        self.survey: Survey = self._module.Survey(size, precision, self._grid, neighbours)
        self.aims: list[Aim] = []
        self.beams: list[Beam] = []

    def aim(self, beams: tuple[Constraints, ...], tolerance: float, track: bool) -> None:
        """`tolerance` is in degrees. With `track`, a scheduled refresh may move each look."""
        self.aims = [Aim(beam, self.manifold, tolerance, track) for beam in beams]
        # What the geometry does not explain of the first steering vector is taken as the elements' gains.
        first = self.aims[0]
        self.gains = first.steering / abs(first.steering).max()
        if self.manifold is not None:
            self.gains = self.gains * self.manifold.vectors(first.centre).conj()
        self.survey.use(self.gains)
        self.beams = []
        for aim in self.aims:
            window = self._module.Table(len(aim.offsets), aim.offsets, aim.slopes, aim.table)
            self.beams.append(self._module.Beam(self._size, self.survey, window, aim))
            self.beams[-1].track = track
        self.designer = self._module.Designer(self._size, self.survey, self.beams)
