"""The beam pattern of a set of weights."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Real, decibels
from ..array import Array
from ..errors import UsageError


def beam_pattern(array: Array, weights: ArrayLike, azimuth: ArrayLike, elevation: ArrayLike = 0.0) -> Real:
    """The gain |wᴴa|² in dB toward each direction, where 0 dB passes a signal unchanged.

    `weights` is (M,) for the elements of `array`, or (M, B) for B beams. `azimuth` and `elevation` are in
    degrees, and broadcast. The result has their shape, and for several beams one more axis of B.
    """
    if not isinstance(array, Array):
        raise UsageError(f"array must be an Array, such as Array.ula(8), not {type(array).__name__}")
    w = check.finite_array("weights", weights, complex)
    if w.ndim not in (1, 2) or len(w) != len(array):
        raise UsageError(f"weights must have shape ({len(array)},) or ({len(array)}, B), not {w.shape}")
    return decibels(abs(np.tensordot(array.steering(azimuth, elevation), w.conj(), (0, 0))) ** 2)
