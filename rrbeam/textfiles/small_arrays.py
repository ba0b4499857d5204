"""A few numbers from a text table or a .npy file."""

import math
import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import FormatError
from .cells import is_counter
from .npy_header import MAGIC, read_header
from .table import Table
from .text import PathLike


def load_small_array(path: PathLike, most: int) -> tuple[NDArray[Any], list[str] | None, list[str]]:
    """Up to `most` finite numbers as a 2-D array, with its header and title lines.

    A first column that is headed as a row number is left out.
    """
    header, titles = None, []
    if _is_npy(path):
        values = _from_npy(os.fspath(path), most)
    else:
        with Table(path) as table:
            values, header, titles = table.read(most), table.header, table.titles
        if header and len(header) > 1 and is_counter(header[0]):
            values, header = values[:, 1:], header[1:]
    if not np.isfinite(values).all():
        raise FormatError(f"{os.fspath(path)} holds NaN or infinity: give a number for every element")
    return values, header, titles


def _is_npy(path: PathLike) -> bool:
    if not os.path.isfile(path):  # A pipe can be read only once.
        return False
    with open(path, "rb") as file:
        return file.read(len(MAGIC)) == MAGIC


def _from_npy(name: str, most: int) -> NDArray[Any]:
    with open(name, "rb") as file:
        shape, fortran, dtype = read_header(file, name)
        count = math.prod(shape)
        if dtype.kind not in "iufc" or len(shape) not in (1, 2) or not 0 < count <= most:
            raise FormatError(f"{name} holds {dtype} of shape {shape}: expected one row for each element")
        data = file.read(count * dtype.itemsize)
    if len(data) < count * dtype.itemsize:
        raise FormatError(f"{name} is cut off: save it again")
    values = np.frombuffer(data, dtype).reshape(shape, order="F" if fortran else "C")
    with np.errstate(all="ignore"):
        return values.astype(complex if dtype.kind == "c" else float).reshape(len(values), -1)
