"""ADC counts to floats."""

import numpy as np
from numpy.typing import NDArray

from . import load


def scale_int16(raw: NDArray[np.int16], scale: float, out: NDArray[np.float32], limit: int) -> int:
    """Write raw * scale to `out`, without the GIL. Returns how many counts were >= limit or < -limit."""
    matching = raw.dtype == np.int16 and out.dtype == np.float32 and raw.shape == out.shape
    if not (matching and raw.flags.c_contiguous and out.flags.carray and limit > 0):
        raise ValueError("scale_int16 takes C-ordered int16 and float32 arrays of one shape, and a limit")
    if not raw.flags.aligned:
        raw = raw.copy()
    convert = load(np.dtype(np.complex64))[1].scale_int16
    return int(convert(raw.ctypes.data, raw.size, scale, out.ctypes.data, min(limit, 32768)))
