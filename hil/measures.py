"""Figures of merit, computed apart from the beamformers that they judge."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rrbeam._checks import Complex, Real, decibels

SNAPSHOTS = 65536


def covariance(source: Any) -> Complex:
    """Of fresh samples, without their DC."""
    source.flush()
    return np.atleast_2d(np.cov(source.read(SNAPSHOTS).astype(complex), rowvar=False))


def power(weights: Complex, matrix: Complex) -> float:
    return float(np.real(weights.conj() @ matrix @ weights))


@dataclass(frozen=True)
class Heard:
    """Covariances with nothing on, with the signal alone, and with the interferer alone."""

    noise: Complex
    signal: Complex
    interferer: Complex

    def above_noise_db(self, alone: Complex) -> float:
        """An emitter's level at the average channel."""
        return float(decibels(np.trace(alone - self.noise).real / np.trace(self.noise).real))

    def output(self, weights: Complex, alone: Complex) -> float:
        """An emitter's power after the weights, and never less than can be told from the noise."""
        noise = power(weights, self.noise)
        return max(power(weights, alone) - noise, 2 * noise / np.sqrt(SNAPSHOTS))

    def signal_to_interferer_db(self, weights: Complex) -> float:
        return float(decibels(self.output(weights, self.signal) / self.output(weights, self.interferer)))

    def sinr_db(self, weights: Complex) -> float:
        return float(decibels(self.output(weights, self.signal) / power(weights, self.interferer)))


def mismatch(measured: Complex, expected: Complex) -> tuple[Real, Real]:
    """Each channel's gain (dB) and phase (degrees) against what was expected, less what they all share."""
    ratio = measured / expected
    gains = decibels(abs(ratio) ** 2)
    return gains - gains.mean(), np.angle(ratio * np.mean(ratio / abs(ratio)).conj(), deg=True)
