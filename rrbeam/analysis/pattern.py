"""The beam pattern of a set of weights."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Real, decibels
from ..array import Array
from ..errors import UsageError


def beam_pattern(array: Array, weights: ArrayLike, azimuth: ArrayLike, elevation: ArrayLike = 0.0) -> Real:
    """The gain |wᴴa|² in dB toward each direction, such as a null's depth. 0 dB passes a signal unchanged.

    Parameters
    ----------
    array, weights
        The geometry, and its (M,) weights, or (M, B) for B beams.
    azimuth, elevation
        In degrees; `elevation` is 0 by default. They broadcast, and the result has their shape, with one
        more axis for several beams.

    Examples
    --------
    >>> import rrbeam as rb
    >>> array = rb.Array.ula(8)
    >>> rb.analysis.beam_pattern(array, array.steering(15) / 8, [20, -40]).round().tolist()
    [-2.0, -18.0]
    """
    if not isinstance(array, Array):
        raise UsageError(f"array must be an Array, such as Array.ula(8), not {type(array).__name__}")
    w = check.finite_array("weights", weights, complex)
    if w.ndim not in (1, 2) or len(w) != len(array):
        raise UsageError(f"weights must have shape ({len(array)},) or ({len(array)}, B), not {w.shape}")
    return decibels(abs(np.tensordot(array.steering(azimuth, elevation), w.conj(), (0, 0))) ** 2)
