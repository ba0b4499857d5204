"""Finds the wanted signal near the look direction."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._checks import Complex, Real
from .._kernels.subspace import Subspace
from .echoes import fit_echoes
from .manifold import Manifold, Peaks

#: The prior that the look is exact. The rest is spread over the tolerance, thinning toward its edge.
EXACT = 0.5
#: Evidence beyond this shows only that an emitter is there, not that it is the wanted one.
#: Between two certain emitters the prior then picks the nearer.
CERTAIN = 6.5
#: Subtracted from evidence that had many directions to choose from.
SEARCH_PENALTY = 2.0
#: The weakest eigenvector alone may be an emitter as well as noise, and always gives M - 1 peaks.
#: A move toward one of those loses this much evidence for each share of the vector that it changes.
CROWDED_PENALTY = 25
#: A peak with less than this share of its vector outside the emitters' eigenvectors is one plane wave.
CLEAN = 0.04


class Signal(NamedTuple):
    """The signal's vector on the eigenvectors, and what `Subspace.fit` says of it."""

    score: float
    coordinates: Complex
    rank: int
    error: float
    power: float
    #: Its direction, or None when there is no sign of it.
    point: Real | None


class Look:
    """A steering vector on a manifold, and the box of directions within `tolerance` degrees of it."""

    def __init__(
        self, manifold: Manifold, steering: Complex, tolerance: float, direction: tuple[float, float] | None
    ) -> None:
        self.manifold = manifold
        self.centre = manifold.anchor(steering, direction)
        dimensions, angle = len(self.centre), math.radians(tolerance)
        # The box's first axis points along the centre, where an angle changes the cosines least.
        self._frame = np.linalg.qr(np.column_stack([self.centre, np.eye(dimensions)]))[0]
        self._half = np.full(dimensions, angle + 1e-12)
        self._half[0] = angle * math.sqrt(max(1 - float(self.centre @ self.centre), 0)) + angle**2 / 2 + 1e-12
        # How far a peak scatters along each axis, for a unit error at each element, over the box's width.
        curvature = ((manifold.phases @ self._frame) ** 2).sum(axis=0) + 1e-12
        self._scatter = (np.sqrt(np.pi / curvature) / (2 * self._half)).tolist()
        # Chance peaks lie a beamwidth apart, so this is all that a peak in the box can prove among them.
        self._odds_against_chance = -math.log(
            self._half.max() * np.ptp(manifold.phases, axis=0).max() / np.pi
        )

        sides = np.minimum(np.ceil(self._half / manifold.step).astype(int) + 1, (32, 6, 3)[dimensions - 1])
        offsets = np.array(list(itertools.product(*(np.linspace(-1, 1, 2 * side + 1) for side in sides))))
        self._middle = len(offsets) // 2
        self._points = self.centre + (offsets * self._half) @ self._frame.T
        self._vectors = manifold.vectors(self._points)
        prior = np.exp(-(offsets**2).max(axis=1))
        prior *= (1 - EXACT) / prior.sum()
        prior[self._middle] += EXACT
        self._log_prior = np.log(prior)

    def clip(self, point: Real) -> Real:
        offset = (point - self.centre) @ self._frame
        return self.centre + self._frame @ np.minimum(np.maximum(offset, -self._half), self._half)

    def find(self, subspace: Subspace, peaks: Peaks | None) -> Signal:
        """The best account of the signal: faint, at a peak, beside a stronger emitter, or with echoes."""
        window = subspace.adjoint @ self._vectors
        best = self._faint(subspace, window)
        if peaks is None:
            return best
        distances = ((peaks.points - self.centre) ** 2).sum(axis=1)
        nearest = distances.argsort()[:2].tolist()
        accounts = [best, *self._at_peaks(subspace, peaks, nearest, window[:, self._middle])]
        if subspace.count > 1:
            accounts += self._beside(subspace, peaks.coordinates[:, nearest[0]], window)
        best = max(accounts, key=_score)
        if subspace.count == subspace.size - 1:  # One eigenvector of noise cannot test a sum of directions.
            return best
        if best.point is None or best.score < CERTAIN / 2 or best.error > 0.06:
            best = max([best, *self._with_echoes(subspace)], key=_score)
        if best.point is None and best.score < 0:
            best = self._smeared(subspace, peaks, window[:, self._middle]) or best
        return best

    def _faint(self, subspace: Subspace, window: Complex) -> Signal:
        evidence = subspace.faint(window)
        top = evidence.max()
        odds = np.exp(evidence - top + self._log_prior)
        total = odds.sum()
        anywhere = top + math.log(np.exp(evidence - top).sum() / len(evidence))
        score = top + math.log(total) - _surplus(anywhere)
        odds /= total
        point = odds @ self._points
        score = min(score, CERTAIN + math.log(1 - EXACT) - self._offset(point))
        return Signal(score, window @ odds, subspace.size, 0.0, 0.0, point if score > CERTAIN / 2 else None)

    def _offset(self, point: Real) -> float:
        """The squared distance from the look: 1 at the edge of the box."""
        return float((((point - self.centre) @ self._frame / self._half) ** 2).max())

    def _at_peaks(
        self, subspace: Subspace, peaks: Peaks, nearest: list[int], nominal: Complex
    ) -> list[Signal]:
        """The look as it stands, and the look moved to each of the two nearest peaks.

        A peak outside the box counts only as far as element errors could have pushed it there.
        """
        accounts = []
        spare = subspace.size - subspace.count
        for index in nearest:
            peak = peaks.points[index]
            # Where emitters are few, one of their best peaks is an emitter however badly it fits.
            rough = index < subspace.count <= spare
            moved = at_peak = _account(subspace, peaks.coordinates[:, index], peak, rough)
            variance = max(peaks.residuals[index] / (spare - 0.5), 0.3 * at_peak.error)
            width = sum(min(math.log(scatter * math.sqrt(variance)), 0) for scatter in self._scatter)
            point = self.clip(peak)
            if (beyond := math.dist(point, peak)) > 1e-12:
                if index != nearest[0] and beyond > math.dist(point, peaks.points[nearest[0]]):
                    break
                moved = _account(
                    subspace, subspace.adjoint @ self.manifold.vectors(point[None])[:, 0], point, rough
                )
            offset = self._offset(point)
            if spare == 1:
                width = min(width, self._odds_against_chance - moved.score)
                width -= CROWDED_PENALTY * (1 - abs(np.vdot(nominal, moved.coordinates) / subspace.size) ** 2)
            else:
                width -= 2 * SEARCH_PENALTY * offset
            surplus = _surplus(max(at_peak.score, moved.score) + width)
            accounts.append(
                moved._replace(score=math.log(1 - EXACT) - offset + moved.score + width - surplus)
            )
            if index == nearest[0]:
                kept = _account(subspace, nominal, self.centre, rough)
                accounts.append(kept._replace(score=math.log(EXACT) + min(kept.score - surplus, CERTAIN)))
        return accounts

    def _beside(self, subspace: Subspace, peak: Complex, window: Complex) -> list[Signal]:
        evidence = subspace.beside(peak, window) - SEARCH_PENALTY
        scores = np.minimum(evidence, CERTAIN + 0.5 + 1e-3 * np.minimum(evidence, 100)) + self._log_prior
        index = scores.argmax()
        if scores[index] < 0:
            return []
        spare = subspace.size - subspace.count
        account = _account(subspace, window[:, index], self._points[index], subspace.count <= spare)
        # A real emitter fits as well as its neighbour does, apart from the error of averaging.
        # That error outgrows its first-order formula as the snapshots get few.
        averaging = (
            (1.5 + 12 * subspace.size / subspace.snapshots) * subspace.leak(account.power) * subspace.noise
        )
        own, neighbour = (
            np.linalg.norm(v[subspace.count :]) ** 2 / spare for v in (account.coordinates, peak)
        )
        excess = max(own / (neighbour + averaging), 1)
        return [
            account._replace(
                score=min(scores[index], account.score) - spare * (excess - 1 - math.log(excess))
            )
        ]

    def _with_echoes(self, subspace: Subspace) -> Iterator[Signal]:
        for coordinates, point, unused, echoes in fit_echoes(self.manifold, subspace, self.centre, self.clip):
            account = _account(subspace, coordinates, point)
            score = min(account.score * unused - SEARCH_PENALTY * echoes, CERTAIN) - SEARCH_PENALTY
            if score > 0:
                yield account._replace(score=score)

    def _smeared(self, subspace: Subspace, peaks: Peaks, nominal: Complex) -> Signal | None:
        """With no sign of the signal anywhere else: an emitter that fits no direction, but overlaps the look.

        That is how echoes appear on an array too small to fit them.
        """
        count, size = subspace.count, subspace.size
        plane = np.flatnonzero(peaks.residuals[:count] < CLEAN * size)
        clean, known = peaks.coordinates[:, plane], len(plane)
        if known == count:
            return None
        # Two emitters too close to tell apart leave a vector's derivative among the eigenvectors instead.
        slopes = self.manifold.vectors(peaks.points[plane])[:, :, None] * self.manifold.phases[:, None]
        shares = abs(subspace.adjoint @ slopes.reshape(size, -1)) ** 2
        if (shares[:count].sum(axis=0) > 0.8 * shares.sum(axis=0)).any():
            return None
        rest = abs(nominal - clean @ np.linalg.pinv(clean) @ nominal) ** 2
        by_chance = (count - known) / (size - known)
        if rest[:count].sum() < max(0.4, 1.3 * by_chance) * rest.sum():
            return None
        inside = np.where(np.arange(size) < count, nominal, 0)
        return _account(subspace, inside * (math.sqrt(size) / np.linalg.norm(inside)), self.centre)


def _account(subspace: Subspace, coordinates: Complex, point: Real, rough: bool = False) -> Signal:
    evidence, rank, error, power = subspace.fit(coordinates, rough)
    return Signal(evidence, coordinates, rank, error, power, point)


def _score(account: Signal) -> float:
    return account.score


def _surplus(evidence: float) -> float:
    """How far evidence exceeds CERTAIN, smoothly."""
    excess = evidence - CERTAIN
    return max(excess, 0) + math.log1p(math.exp(-abs(excess)))
