"""Robust's weights from one covariance. docs/robust.md explains the steps."""

import math
from typing import NamedTuple

import numpy as np

from .._checks import Complex, Real
from .._kernels.subspace import Subspace
from .look import Look, Signal
from .manifold import Manifold, Peaks, Sighting

#: A leak of more than this many variances means that the peak's direction is wrong, not the weights.
OUTLIER = 25
#: A peak whose vector is more like the signal's than this is the signal.
ALIKE = 0.9
#: Under this SNR over the whole array, noise disturbs the weights more than the signal does.
WEAK = 10
#: Without geometry, in units of the signal's power at one element. Chosen on over-the-air captures.
LOAD, RIVAL = 0.06, 0.03


class Report(NamedTuple):
    rank: int
    look: tuple[float, float] | None
    emitters: list[Sighting]
    misfit: float


class Designer:
    """For one steering vector, and the positions of its elements if they are known."""

    def __init__(
        self,
        steering: Complex,
        positions: Real | None,
        tolerance: float,
        direction: tuple[float, float] | None,
    ) -> None:
        self.scale = float(np.linalg.norm(steering)) / math.sqrt(len(steering))
        self.steering = steering / self.scale
        self._look = None
        if positions is not None and np.ptp(positions, axis=0).max() > 1e-6:
            self._look = Look(Manifold(positions), self.steering, tolerance, direction)

    def weights(self, subspace: Subspace) -> Complex:
        """Weights with unit gain on the signal's estimated vector, of length √M."""
        if subspace.snapshots < 1.5 * subspace.count + 3:
            # The noise floor has not shown yet. A load well above the power in the beam spares the signal.
            coordinates = subspace.adjoint @ self.steering
            weights = coordinates / (
                subspace.values + 8 * abs(coordinates) ** 2 @ subspace.values / subspace.size
            )
        else:
            signal, peaks = self._find(subspace)
            coordinates = signal.coordinates
            weights, variance = subspace.weights(coordinates, signal.rank, signal.error, signal.power)
            if peaks is not None and 1 < subspace.count < subspace.size - 1:
                weights = _use_directions(subspace, peaks, signal, weights, variance)
            elif self._look is None and signal.rank < subspace.size:
                weights = _load_the_strong(subspace, signal, weights)
        return (weights.conj() @ subspace.adjoint).conj() / np.vdot(coordinates, weights)

    def report(self, subspace: Subspace) -> Report:
        signal, peaks = self._find(subspace)
        if self._look is None:
            return Report(subspace.count, None, [], signal.error)
        manifold, centre = self._look.manifold, self._look.centre
        peaks = peaks or manifold.peaks(subspace, centre)
        look = manifold.angles(centre if signal.point is None else signal.point)
        return Report(subspace.count, look, *manifold.sightings(subspace, peaks, signal.point))

    def _find(self, subspace: Subspace) -> tuple[Signal, Peaks | None]:
        if self._look is not None:
            peaks = self._look.manifold.peaks(subspace, self._look.centre) if subspace.count else None
            return self._look.find(subspace, peaks), peaks
        coordinates = subspace.adjoint @ self.steering
        evidence, rank, error, power = subspace.fit(coordinates)
        return Signal(
            evidence, coordinates, rank if evidence > 0 else subspace.size, error, power, None
        ), None


def _load_the_strong(subspace: Subspace, signal: Signal, weights: Complex) -> Complex:
    """Plain loading on the eigenvectors that rival the signal.

    A measured vector's errors are not spread evenly, as `Subspace.fit` takes them to be: a real channel
    smears each emitter over several eigenvectors. A lone "noise" eigenvector may be one of those.
    """
    values = subspace.values
    share = values**2 / (values**2 + (RIVAL * signal.power) ** 2)
    if subspace.count < subspace.size - 1:
        share[subspace.count :] = 0
    return weights + share * (signal.coordinates / (values + LOAD * signal.power) - weights)


def _use_directions(
    subspace: Subspace, peaks: Peaks, signal: Signal, weights: Complex, variance: Real
) -> Complex:
    """Replace averaging errors in the weights by what the interferers' directions say, as far as they fit."""
    others = np.flatnonzero(abs(signal.coordinates.conj() @ peaks.coordinates) < ALIKE * subspace.size)
    others = others[: subspace.count - (signal.rank < subspace.size)]
    if signal.rank < subspace.size:
        weights = _deepen_nulls(
            subspace, peaks.coordinates[:, others], peaks.residuals[others], weights, variance
        )
    if signal.power * subspace.size < WEAK * subspace.noise and subspace.count > 0.01 * subspace.snapshots:
        weights = _lean_on_model(subspace, peaks.coordinates[:, others], signal.coordinates, weights)
    return weights


def _deepen_nulls(
    subspace: Subspace, vectors: Complex, residuals: Real, weights: Complex, variance: Real
) -> Complex:
    """Remove the leaks that come from a strong signal's chance correlation with each interferer.

    The gain toward a peak should be zero, as far as the peak fits the array. That is a measurement of the
    weights' error, and this is the Kalman update for it.
    """
    adjoint = vectors.conj().T
    spread, leaks = (adjoint * variance) @ vectors, adjoint @ weights
    expected = spread.diagonal().real
    misfit = residuals * (np.vdot(weights, weights).real / (subspace.size - subspace.count - 0.5))
    spread.flat[:: len(leaks) + 1] += (
        np.maximum(misfit, abs(leaks) ** 2 - OUTLIER * expected) + 1e-9 * expected
    )
    return weights - variance * (vectors @ np.linalg.solve(spread, leaks))


def _lean_on_model(subspace: Subspace, vectors: Complex, steering: Complex, weights: Complex) -> Complex:
    """For a weak signal, move toward MVDR on plane waves and white noise, by the James-Stein rule.

    Averaging alone puts the data's weights count/snapshots of the output power away from the true ones.
    Only the distance beyond that speaks against the model.
    """
    dual = np.linalg.pinv(np.column_stack([vectors, steering]), 1e-4)[:-1]
    scaled = vectors * np.sqrt(np.maximum(abs(dual) ** 2 @ (subspace.values / subspace.noise - 1), 0))
    adjoint = scaled.conj().T
    model = steering - scaled @ np.linalg.solve(adjoint @ scaled + np.eye(len(adjoint)), adjoint @ steering)
    model, weights = model / np.vdot(steering, model), weights / np.vdot(steering, weights)
    by_chance = (
        1.3 * subspace.count / (subspace.snapshots - subspace.count) * abs(weights) ** 2 @ subspace.values
    )
    distance = abs(weights - model) ** 2 @ subspace.values
    return weights + (model - weights) * (by_chance / max(distance, by_chance))
