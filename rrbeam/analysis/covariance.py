"""Sample covariance, and the steering vector that it implies."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Complex
from ..beamformers import Wideband
from ..errors import FormatError, UsageError


def sample_covariance(blocks: Iterable[Complex]) -> tuple[Complex, int]:
    """The mean of rrᴴ over the finite snapshots of (N, M) blocks, and their number."""
    return moments(blocks)[1:]


def moments(blocks: Iterable[Complex]) -> tuple[Complex, Complex, int]:
    """The mean of r, and then the same."""
    mean, total, count = np.zeros(1, complex), np.zeros((1, 1), complex), 0
    for block in blocks:
        x = np.asarray(block[np.isfinite(block).all(axis=1)], complex)
        with np.errstate(over="ignore", invalid="ignore"):
            mean, total, count = mean + x.sum(axis=0), total + x.T @ x.conj(), count + len(x)
    if not total.any() or not np.isfinite(total).all():
        raise FormatError("those snapshots hold only silence, NaN or overflow: choose others")
    return np.asarray(mean / count, complex), np.asarray(total / count, complex), count


def subband_covariances(
    blocks: Iterable[Complex], channels: int, subbands: int
) -> tuple[Complex, float, int]:
    """The covariance in each of Wideband's subbands, the snapshots that each is worth, and all snapshots."""
    bank = Wideband([1] * channels, None, subbands, algorithm="smi", forgetting=1, update_every=2**60)
    count = sum(len(bank.process(block)) for block in blocks)
    if count < bank.latency:
        raise UsageError(f"{count:,} snapshots are too few for {subbands} subbands: use fewer subbands")
    covariances, worth = bank._covariances()
    if not covariances.any() or not np.isfinite(covariances).all():
        raise FormatError("those snapshots hold only silence, NaN or overflow: choose others")
    return covariances, worth, count - bank.skipped


def dominant_vector(covariance: Complex) -> tuple[Complex, float]:
    """The strongest emitter's steering vector, and its share of the power.

    The vector has the length of one with unit entries, and zero phase at element 0.
    """
    powers, vectors = np.linalg.eigh(covariance)
    vector = vectors[:, -1] * np.sqrt(len(covariance))
    return vector * np.exp(-1j * np.angle(vector[0])), float(powers[-1] / powers.sum())


def check_covariance(covariance: ArrayLike, elements: int, *, definite: bool = False) -> Complex:
    R = check.finite_array("covariance", covariance, complex)
    if R.shape != (elements, elements):
        raise UsageError(f"covariance must have shape ({elements}, {elements}), not {R.shape}")
    if not R.any() or abs(R - R.conj().T).max() > 1e-5 * abs(R).max():
        raise UsageError(
            "covariance must be Hermitian and not zero: for (N, M) snapshots x it is x.T @ x.conj() / N"
        )
    if definite:
        try:
            np.linalg.cholesky(R)
        except np.linalg.LinAlgError:
            raise UsageError(
                "covariance is singular: add the noise power, or a load, to its diagonal"
            ) from None
    return R
