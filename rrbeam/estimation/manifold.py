"""The directions that an array can tell apart, and those that it cannot."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from .._checks import Complex, Real

#: Grid points in a beamwidth, on a line. Close emitters then get a peak each. A large plane or a volume
#: gets half as many along each axis, which still puts a point on every main lobe.
DENSITY = 8
#: The most steering-vector entries in a grid, which bounds its memory. A larger one is made coarser.
GRID_ENTRIES = 1 << 21
#: Nor has a side of a plane more points than this for each element, as it is then nearly all grating lobes.
#: A line may have more, since its points cost less.
TICKS = 64
#: Two directions whose vectors share this much of their power differ by less than calibration leaves.
ALIAS = 0.99
#: Only so many grating lobes are kept, the nearest. A plane in the wrong unit has tens of thousands.
MOST_LOBES = 1024


class Manifold:
    """A direction is a point u of direction cosines on the array's own axes.

    A line has one such axis, a plane two and a volume three. Its plane wave is exp(j phases u).
    """

    def __init__(self, positions: Real) -> None:
        centred = positions - positions.mean(axis=0)
        # Rounded, so that the axes of a circle or a square are the same at every wavelength.
        shape = (centred / abs(centred).max()).round(9) + 0.0
        _, spread, axes = np.linalg.svd(shape, full_matrices=False)
        self.axes = axes[spread >= 1e-3 * spread[0]]
        self.phases = 2 * np.pi * centred @ self.axes.T
        dimensions = len(self.axes)
        blind = [row for row in np.eye(3) - self.axes.T @ self.axes if row @ row > 0.01]
        self._blind = blind[0] / np.linalg.norm(blind[0]) if blind else np.zeros(3)
        #: How many beamwidths there are in a unit of each cosine.
        self.aperture = np.maximum(np.ptp(self.phases, axis=0) / (2 * np.pi), 1)
        sides = np.maximum(self.aperture * DENSITY / min(dimensions, 2), DENSITY * (dimensions < 3))
        most = min(GRID_ENTRIES / len(positions), (TICKS * len(positions)) ** max(dimensions, 1.5))
        sides *= min(1, (most / np.prod(2 * sides)) ** (1 / dimensions))
        steps = 1 / np.ceil(sides)

        ticks = (np.arange(-round(1 / step) - 1, round(1 / step) + 2) * step for step in steps)
        cells = np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1)
        real = np.linalg.norm(np.maximum(abs(cells) - steps / 2, 0), axis=-1) <= 1
        if dimensions == 3:
            real &= np.linalg.norm(abs(cells) + steps / 2, axis=-1) >= 1
        self.grid = cells[real]
        index = np.full(real.shape, len(self.grid))
        index[real] = np.arange(len(self.grid))
        shifts = [shift for shift in itertools.product((-1, 0, 1), repeat=dimensions) if any(shift)]
        #: A row for each grid point. An index past the grid's end is no neighbour.
        self.neighbours = np.transpose(
            [np.roll(index, shift, tuple(range(dimensions)))[real] for shift in shifts]
        )
        self.table = self.vectors(self.grid)
        #: How many directions give the same phases as any one does, less what the grid's step loses.
        self.lobes = int(self._topping(self.table[:, len(self.grid) // 2], 0.9).sum())
        # A grating lobe has at least this share of the best gain, even if it lies between the grid's points.
        self._rival = max(0.95 * float(np.cos(abs(self.phases) @ steps / 2).mean()), 0.5)

    def vectors(self, points: Real) -> Complex:
        """A column for each row of `points`."""
        return np.exp(1j * (self.phases @ points.T))

    def point(self, azimuth: float, elevation: float) -> Real:
        az, el = np.radians([azimuth, elevation])
        return self.axes @ [np.cos(el) * np.cos(az), np.cos(el) * np.sin(az), np.sin(el)]

    def angles(self, point: Real, side: float = 1) -> tuple[float, float]:
        """Azimuth and elevation. What the array cannot see is taken toward +x, or else +y or +z.

        `side=-1` gives the mirror direction.
        """
        toward = point @ self.axes + side * math.sqrt(max(1 - float(point @ point), 0)) * self._blind
        x, y, z = toward.tolist()
        return math.degrees(math.atan2(y, x)), math.degrees(math.atan2(z, math.hypot(x, y)))

    def lobes_of(self, points: Real, used: NDArray[np.bool_], near: Real) -> list[Real]:
        """`matches` for each point's own plane wave on the `used` elements. Most points have no rival."""
        vectors, real = self.vectors(points).T * used, self._real(points)
        alone = self._topping(vectors, self._rival).sum(axis=1) + (real != points).any(axis=1) < 2
        each = zip(real, vectors, alone, strict=True)
        return [point[None] if only else self.matches(vector, near) for point, vector, only in each]

    def matches(self, vector: Complex, near: Real) -> Real:
        """The point whose plane wave is most like `vector`, and its grating lobes; the nearest first."""
        points = self.grid[self._topping(vector, 0.5)]  # A coarse grid may sample a lobe that far down.
        weights = abs(vector)[:, None] ** 0.5
        inverse = np.linalg.pinv(np.column_stack([self.phases, np.ones(len(vector))]) * weights)[:-1]
        for _ in range(2):  # Gauss-Newton on the phases that are left
            left = vector[:, None] * self.vectors(points).conj()
            points = points + (inverse @ (np.angle(left * left.sum(axis=0).conj()) * weights)).T
        points = self._real(points)
        fits = abs(vector.conj() @ self.vectors(points)) ** 2
        points = points[fits >= ALIAS * fits.max()]
        points = points[np.linalg.norm(points - near, axis=1).argsort()[:MOST_LOBES]]
        apart = abs((points[:, None] - points) * self.aperture).max(axis=2) > 1 / DENSITY
        return points[~np.tril(~apart, -1).any(axis=1)]

    def _real(self, points: Real) -> Real:
        """The nearest directions that exist."""
        lengths = np.sqrt((points**2).sum(axis=1, keepdims=True))
        return np.asarray(points / np.maximum(lengths, 1 if len(self.axes) < 3 else 1e-9))

    def _topping(self, vectors: Complex, share: float) -> NDArray[np.bool_]:
        """Whether the beam toward each row peaks at each grid point, with at least `share` of its best."""
        gain = np.zeros((*vectors.shape[:-1], len(self.grid) + 1))
        gain[..., :-1] = abs(vectors.conj() @ self.table)
        around = gain[..., self.neighbours.T].max(axis=-2)
        return np.asarray(gain[..., :-1] >= np.maximum(around, share * gain.max(axis=-1, keepdims=True)))
