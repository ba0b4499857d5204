"""The directions that an array can tell apart, and the emitters among them."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._checks import Complex, Real, decibels
from .._kernels.subspace import Subspace

#: The most steering-vector entries in the search grid. A very large or sparse array gets a coarser one.
GRID_ENTRIES = 1 << 21
MOST_PEAKS = 64
#: A peak with more than this share of its vector outside the emitters' eigenvectors is not an emitter.
POOR_FIT = 0.75


@dataclass(frozen=True)
class Sighting:
    """An emitter's direction in degrees, its power over one element's noise, and if it is the signal."""

    azimuth: float
    elevation: float
    snr_db: float
    wanted: bool = False


class Peaks(NamedTuple):
    """MUSIC peaks, best first."""

    points: Real
    #: A column for each peak's steering vector, on the eigenvectors.
    coordinates: Complex
    #: The squared length of each vector outside the emitters' eigenvectors.
    residuals: Real


class Manifold:
    """A direction is a point u of direction cosines on the array's own axes.

    A line has one such axis, a plane two and a volume three. Its vector is gains · exp(j phases u).
    """

    def __init__(self, positions: Real) -> None:
        centred = positions - positions.mean(axis=0)
        _, spread, axes = np.linalg.svd(centred, full_matrices=False)
        self.axes = axes[spread >= 1e-3 * spread[0]]
        self.phases = np.ascontiguousarray(2 * np.pi * centred @ self.axes.T)
        self.gains: Complex = np.ones(len(positions), complex)
        dimensions = len(self.axes)
        sides = np.maximum(np.ptp(self.phases, axis=0) / (2 * np.pi), 1) * (8 if dimensions == 1 else 4)
        sides *= min(1, (GRID_ENTRIES / len(positions) / np.prod(2 * sides)) ** (1 / dimensions))
        steps = 1 / np.ceil(sides)
        self.step = float(steps.min())

        ticks = (np.arange(-round(1 / step) - 1, round(1 / step) + 2) * step for step in steps)
        cells = np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1)
        real = np.linalg.norm(np.maximum(abs(cells) - steps / 2, 0), axis=-1) <= 1
        if dimensions == 3:
            real &= np.linalg.norm(abs(cells) + steps / 2, axis=-1) >= 1
        self.grid = cells[real]
        index = np.full(real.shape, len(self.grid))
        index[real] = np.arange(len(self.grid))
        shifts = [shift for shift in itertools.product((-1, 0, 1), repeat=dimensions) if any(shift)]
        self._neighbours = np.array(
            [np.roll(index, shift, tuple(range(dimensions)))[real] for shift in shifts]
        )
        self.table = self.vectors(self.grid)

    def vectors(self, points: Real) -> Complex:
        """A column for each row of `points`."""
        return np.exp(1j * (self.phases @ points.T)) * self.gains[:, None]

    def point(self, azimuth: float, elevation: float) -> Real:
        az, el = np.radians([azimuth, elevation])
        return self.axes @ [np.cos(el) * np.cos(az), np.cos(el) * np.sin(az), np.sin(el)]

    def angles(self, point: Real) -> tuple[float, float]:
        """Azimuth and elevation. What the array cannot see is taken toward +x, or else +y or +z."""
        toward = point @ self.axes
        for blind in np.eye(3) - self.axes.T @ self.axes:
            if (length := np.linalg.norm(blind)) > 0.1:
                toward = toward + blind / length * np.sqrt(max(1 - float(point @ point), 0))
                break
        x, y, z = toward
        return float(np.degrees(np.arctan2(y, x))), float(np.degrees(np.arctan2(z, np.hypot(x, y))))

    def anchor(self, steering: Complex, direction: tuple[float, float] | None) -> Real:
        """Find a steering vector's point, and take what the geometry does not explain as element gains."""
        if direction is None:
            alone = Subspace(np.outer(steering, steering.conj()), 1, 1e-9, 1)
            point = self.peaks(alone, np.zeros(len(self.axes)), 16).points[0]
        else:
            point = self.point(*direction)
        self.gains = steering * np.exp(-1j * (self.phases @ point))
        self.table = self.vectors(self.grid)
        return point

    def peaks(self, subspace: Subspace, centre: Real, spare: int = 3) -> Peaks:
        """Of grating lobes, which share one steering vector, only the one nearest to `centre` is kept."""
        count, size = subspace.count, subspace.size
        height = np.zeros(len(self.grid) + 1)
        height[:-1] = (abs(subspace.adjoint[:count] @ self.table) ** 2).sum(axis=0)
        (found,) = (height[:-1] >= height[self._neighbours].max(axis=0)).nonzero()
        points = self.grid[found[(-height[found]).argsort()[: min(4 * count + spare, MOST_PEAKS)]]]
        subspace.descend(points, self.phases, self.gains, self.step)
        coordinates = subspace.adjoint @ self.vectors(points)
        residuals = (abs(coordinates[count:]) ** 2).sum(axis=0)
        if len(points) == 1:
            return Peaks(points, coordinates, residuals)
        same = (abs(coordinates.conj().T @ coordinates) > 0.999 * size).tolist()
        kept: list[int] = []
        for index in ((points - centre) ** 2).sum(axis=1).argsort().tolist():
            if not any(same[index][other] for other in kept):
                kept.append(index)
        kept = sorted(kept, key=residuals.__getitem__)[: count + 3]
        return Peaks(points[kept], coordinates[:, kept], residuals[kept])

    def sightings(
        self, subspace: Subspace, peaks: Peaks, wanted: Real | None = None
    ) -> tuple[list[Sighting], float]:
        """The emitters by azimuth, and the share of their power that their vectors leave unexplained."""
        count, size = subspace.count, subspace.size
        chosen = np.flatnonzero(peaks.residuals[:count] < POOR_FIT * size)
        points, vectors = peaks.points[chosen], peaks.coordinates[:, chosen]
        signal = -1
        if wanted is not None:
            own = subspace.adjoint @ self.vectors(wanted[None])
            alike = np.append(abs(own.conj().T @ vectors), 0.95 * size)
            if (signal := int(alike.argmax())) == len(points):
                points, vectors = np.vstack([points, wanted]), np.hstack([vectors, own])
        excess = subspace.values - subspace.noise
        dual = np.linalg.pinv(vectors, 1e-4)
        powers = abs(dual) ** 2 @ excess
        explained = np.einsum("mk,km->m", vectors, dual).real[:count] @ excess[:count]
        misfit = float(max(1 - explained / excess[:count].sum(), 0)) if count else 0.0
        found = [
            Sighting(*self.angles(point), float(decibels(power / subspace.noise)), index == signal)
            for index, (point, power) in enumerate(zip(points, powers, strict=True))
            if power > 0
        ]
        return sorted(found, key=lambda sighting: sighting.azimuth), misfit
