"""Spatial spectra, and the emitters in a covariance. R is the mean of rrᴴ; steering vectors are columns."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Complex, Real
from ..array import Array
from ..beamformers.merging import merged
from ..beamformers.wideband import wavelength_scales
from ..errors import UsageError
from ..estimation.designing import Design
from ..estimation.report import Report, Sighting, scan
from .covariance import check_covariance

#: Eigenvalues below this share of the largest are rounding error.
PRECISION = 1e-15


def bartlett(covariance: ArrayLike, steering: ArrayLike) -> Real:
    """Bartlett's spatial spectrum: delay-and-sum's (K,) linear output power, aᴴRa / ‖a‖⁴.

    Parameters
    ----------
    covariance
        R, (M, M). For (N, M) snapshots x it is `x.T @ x.conj() / N`.
    steering
        (M, K), a steering vector for each direction.

    Examples
    --------
    >>> import rrbeam as rb
    >>> scene = rb.Scene(rb.Array.ula(8), rb.Emitter(15, 20))
    >>> rb.analysis.bartlett(scene.covariance(), scene.array.steering([10, 15, 20])).round().tolist()
    [68.0, 100.0, 69.0]
    """
    values, shares = _decompose(covariance, steering)
    return values @ shares / shares.sum(axis=0) ** 2


def capon(covariance: ArrayLike, steering: ArrayLike) -> Real:
    """Capon's spatial spectrum: MVDR's (K,) linear output power, 1 / aᴴR⁻¹a.

    Parameters
    ----------
    covariance
        R, (M, M). For (N, M) snapshots x it is `x.T @ x.conj() / N`.
    steering
        (M, K), a steering vector for each direction.

    Examples
    --------
    >>> import rrbeam as rb
    >>> scene = rb.Scene(rb.Array.ula(8), rb.Emitter(15, 20))
    >>> rb.analysis.capon(scene.covariance(), scene.array.steering([10, 15, 20])).round(1).tolist()
    [0.4, 100.1, 0.4]
    """
    values, shares = _decompose(covariance, steering)
    return 1 / (1 / values @ shares)


def music(covariance: ArrayLike, steering: ArrayLike, emitters: int) -> Real:
    """MUSIC's (K,) pseudospectrum: one over each steering vector's squared length in the noise subspace.

    Parameters
    ----------
    covariance
        R, (M, M). For (N, M) snapshots x it is `x.T @ x.conj() / N`.
    steering
        (M, K), a steering vector for each direction.
    emitters
        How many there are, from 0 to M - 1.

    Examples
    --------
    >>> import rrbeam as rb
    >>> scene = rb.Scene(rb.Array.ula(8), rb.Emitter(15, 20))
    >>> int(rb.analysis.music(scene.covariance(), scene.array.steering(range(90)), 1).argmax())
    15
    """
    values, shares = _decompose(covariance, steering)
    noise = len(values) - check.integer("emitters", emitters, 0, len(values) - 1)
    return 1 / np.maximum(shares[:noise].sum(axis=0), 1e-30)


def find_emitters(
    covariance: ArrayLike, array: Array, snapshots: float, *, emitters: int | None = None
) -> list[Sighting]:
    """Direction finding, as by `rrbeam scan`. Dead, deaf and doubled channels are left out.

    Parameters
    ----------
    covariance, array
        R, (M, M), and the geometry. For (N, M) snapshots x, R is `x.T @ x.conj() / N`.
    snapshots
        N, which says how far the noise's eigenvalues may scatter.
    emitters
        How many there are, up to M - 1. By default they are counted from the eigenvalues.

    Returns
    -------
    list of Sighting
        By azimuth. Each has `azimuth` and `elevation` in degrees, and `snr_db`. Of grating lobes and mirror
        images, the one nearest to broadside is given, and `aliases` has the rest.

    Examples
    --------
    >>> import rrbeam as rb
    >>> scene = rb.Scene(rb.Array.ula(8), rb.Emitter(15, 10), [rb.Emitter(-40, 40)])
    >>> [round(one.azimuth) for one in rb.analysis.find_emitters(scene.covariance(), scene.array, 1000)]
    [-40, 15]
    """
    return survey(covariance, array, snapshots, emitters).emitters


def survey(covariance: ArrayLike, array: Array, snapshots: float, emitters: int | None) -> Report:
    """The same, with the misfit, the faulty channels and the warnings."""
    if not isinstance(array, Array) or np.ptp(array.positions, axis=0).max() < 1e-6:
        raise UsageError("array must be an Array with elements in two or more places")
    R = check_covariance(covariance, len(array))
    count = None if emitters is None else check.integer("emitters", emitters, 0, len(array) - 1)
    design = Design(len(array), array.positions, PRECISION)
    return scan(design, R / abs(R).max(), check.number("snapshots", snapshots, 1), count)


def survey_subbands(
    covariances: Complex,
    arrays: list[Array],
    snapshots: float,
    emitters: int | None,
    sample_rate: float | None,
) -> Report:
    """The same over subbands in Wideband's order, each with its own array. Each emitter has its `bands`."""
    reports = [survey(R, array, snapshots, emitters) for R, array in zip(covariances, arrays, strict=True)]
    return merged(reports, np.fft.fftfreq(len(reports)) * (sample_rate or 1.0), arrays[0])


def subband_array(
    array: Array, subband: int, subbands: int, sample_rate: float | None, frequency: float | None
) -> Array:
    """The array in one subband's wavelengths. An analog stage's response is known only at the carrier."""
    scale = wavelength_scales(subbands, sample_rate, frequency)[subband]
    return Array(array.positions * scale) if type(array) is Array else array


def azimuth_grid(array: Array, step: float) -> Real:
    """The front half for an array that cannot tell front from back, and otherwise the whole circle."""
    edge = 180 if np.ptp(array.positions[:, 0]) > 1e-6 else 90
    return np.linspace(-edge, edge, round(2 * edge / step) + 1)


def _decompose(covariance: ArrayLike, steering: ArrayLike) -> tuple[Real, Real]:
    """R's eigenvalues, rising, and the squared length of each column along each eigenvector."""
    columns: Complex = check.finite_array("steering", steering, complex)
    if columns.ndim not in (1, 2) or not columns.any(axis=0).all() or not columns.size:
        raise UsageError(f"steering must be (M,) or (M, K) with no zero column, not of shape {columns.shape}")
    values, vectors = np.linalg.eigh(check_covariance(covariance, len(columns)))
    return np.maximum(values, PRECISION * abs(values).max()), abs(vectors.conj().T @ columns) ** 2
