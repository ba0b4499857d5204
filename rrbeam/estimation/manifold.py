"""The directions that an array can tell apart, and those that it cannot."""

import itertools

import numpy as np

from .._checks import Complex, Real

#: Grid points in a beamwidth, on a line. Close emitters then get a peak each. A large plane or a volume
#: gets half as many along each axis, which still puts a point on every main lobe.
DENSITY = 8
#: The most steering-vector entries in a grid, which bounds its memory. A larger one is made coarser.
GRID_ENTRIES = 1 << 21
#: Two directions whose vectors share this much of their power differ by less than calibration leaves.
ALIAS = 0.99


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
        #: How many beamwidths there are in a unit of each cosine.
        self.aperture = np.maximum(np.ptp(self.phases, axis=0) / (2 * np.pi), 1)
        sides = np.maximum(self.aperture * DENSITY / min(dimensions, 2), DENSITY * (dimensions < 3))
        sides *= min(1, (GRID_ENTRIES / len(positions) / np.prod(2 * sides)) ** (1 / dimensions))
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
        self.lobes = len(self._tops(self.table[:, len(self.grid) // 2], 0.9))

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
        toward = point @ self.axes
        for blind in np.eye(3) - self.axes.T @ self.axes:
            if (length := np.linalg.norm(blind)) > 0.1:
                toward = toward + side * blind / length * np.sqrt(max(1 - float(point @ point), 0))
                break
        x, y, z = toward
        return float(np.degrees(np.arctan2(y, x))), float(np.degrees(np.arctan2(z, np.hypot(x, y))))

    def matches(self, vector: Complex, near: Real) -> Real:
        """The point whose plane wave is most like `vector`, and its grating lobes; the nearest first."""
        points = self._tops(vector, 0.5)  # On a coarse grid, the best lobe may be sampled that far down.
        weights = abs(vector)[:, None] ** 0.5
        inverse = np.linalg.pinv(np.column_stack([self.phases, np.ones(len(vector))]) * weights)[:-1]
        for _ in range(2):  # Gauss-Newton on the phases that are left
            left = vector[:, None] * self.vectors(points).conj()
            points = points + (inverse @ (np.angle(left * left.sum(axis=0).conj()) * weights)).T
        lengths = np.linalg.norm(points, axis=1, keepdims=True)
        points /= np.maximum(lengths, 1 if len(self.axes) < 3 else 1e-9)
        fits = abs(vector.conj() @ self.vectors(points)) ** 2
        points = points[fits >= ALIAS * fits.max()]
        points = points[np.linalg.norm(points - near, axis=1).argsort()]
        apart = abs((points[:, None] - points) * self.aperture).max(axis=2) > 1 / DENSITY
        return points[~np.tril(~apart, -1).any(axis=1)]

    def _tops(self, vector: Complex, share: float) -> Real:
        """The grid points at which the beam toward `vector` peaks, with at least `share` of its best gain."""
        gain = np.append(abs(vector.conj() @ self.table), 0)
        return self.grid[gain[:-1] >= np.maximum(gain[self.neighbours].max(axis=1), share * gain.max())]
