"""ADC counts to floats."""

import numpy as np
from numpy.typing import NDArray

from . import load

_SINGLE = np.dtype(np.complex64)


def scale_int16(raw: NDArray[np.int16], scale: float, out: NDArray[np.float32], limit: int) -> int:
    """Write raw * scale to `out`, without the GIL. Returns how many counts were >= limit or < -limit."""
    convert = load(_SINGLE)[1].scale_int16
    return int(convert(raw if raw.flags.aligned else raw.copy(), scale, out, min(limit, 32768)))
