"""The header of a .npy file. It is text, and whatever it claims, no pickle is ever loaded."""

import io
import warnings
from typing import IO, Any

import numpy as np

from ..errors import FormatError

MAGIC = b"\x93NUMPY"
MAX_HEADER = 10_000


class PickledError(FormatError):
    """An array of Python objects."""


def read_header(file: IO[bytes], name: str) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, whether it is in Fortran order, and the dtype. Leaves `file` at the first value."""
    start = file.read(8)
    if len(start) < 8 or not start.startswith(MAGIC):
        raise FormatError(f"{name} is not a .npy file: if it holds raw samples, end its name in .raw")
    field = file.read(2 if start[6] == 1 else 4)
    size = int.from_bytes(field, "little")
    if start[6] not in (1, 2, 3) or size > MAX_HEADER:
        raise FormatError(f"{name} has a damaged header (version {start[6]}, {size:,} bytes): save it again")
    parse = np.lib.format.read_array_header_1_0 if start[6] == 1 else np.lib.format.read_array_header_2_0
    text = io.BytesIO(field + file.read(size))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            shape, fortran, dtype = parse(text)
    except Exception:  # NumPy passes on whatever Python's own parser raises.
        raise FormatError(f"{name} has a damaged or cut-off header: save it again") from None
    if dtype.hasobject:
        raise PickledError(f"{name} holds pickled Python objects, which are never loaded: save a plain array")
    if any(length < 0 for length in shape):
        raise FormatError(f"{name} has a damaged header, with the shape {shape}: save it again")
    return tuple(map(int, shape)), fortran, dtype
