"""A few numbers from a text table or a .npy file."""

import math
import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import FormatError, warn
from .cells import is_comment, is_counter, is_quantity, is_unit, label
from .npy_header import MAGIC, read_header
from .table import Table
from .text import PathLike, open_text, quote

_MEASURE = re.compile(r"(m(ax|in)(imum)?|aperture|spacing|pitch|length|frequency|σ)\b", re.IGNORECASE)


def load_small_array(
    path: PathLike, most: int, columns: Sequence[str]
) -> tuple[NDArray[Any], list[str] | None, list[str]]:
    """Up to `most` finite numbers as a 2-D array, with its header and title lines.

    A first column that numbers the rows is left out. `columns` has the header that a file would have with
    one column, with two and so on, for the question that is asked when that column could be either.
    """
    header, titles = None, []
    if _is_npy(path):
        values = _from_npy(os.fspath(path), most)
        if _counts(values) and _rest_varies(values):
            warn(f"{os.fspath(path)}: if its first column only numbers the elements, remove that column")
    else:
        with open_text(path) as file:
            table = Table(os.fspath(path), file)
            values, header, titles = table.read(most), table.header, table.titles
        if table.labels[2:] and _is_stray(*table.labels[::-1]):
            last = quote(table.labels[-1])
            warn(f"{table.name}: its last row, named {last}, is read as an element. If not one, remove it")
        headed = False
        for title in (title for title in titles if not is_comment(title)):
            cells = re.split(r" *[,;\t|] *", title)
            if headed and not any(is_quantity(cell) or (is_unit(cell) and cell != "-") for cell in cells):
                warn(f"{table.name}: {quote(title)} is left out; if it is an element, give its numbers")
            headed = headed or all(is_quantity(cell) and " " not in label(cell)[0] for cell in cells)
            if re.fullmatch(r"[^\W\d][\w ()]*[:=]\s*[-+.]?\d[\w.,+ -]*", title.rstrip(",;")[:200]):
                warn(f"{table.name}: {quote(title)} is taken for a title, and sets nothing; start it with #")
        if not header and values.shape[1] > 1 and values[0].tolist() == [*range(values.shape[1])]:
            warn(f"{table.name}: its first row is read as an element. If it numbers the columns, remove it")
        if values.shape[1] > 1 and _is_numbered(table.name, values, header, columns):
            values, header = values[:, 1:], header and header[1:]
    if len(bad := np.argwhere(~np.isfinite(values)) + 1):
        where = f"row {bad[0, 0]} of its numbers"
        raise FormatError(f"{os.fspath(path)} holds NaN or infinity in {where}: give a number there")
    return values, header, titles


def _is_stray(name: str, *others: str) -> bool:
    """Whether a row is named as a measure of the array, or lacks the number or name that the rest have."""
    own, *kinds = (re.sub(r"\d+", "0", each) for each in (name, *others))
    numbered = len({*kinds}) == 1 and "0" in kinds[0]
    return bool(_MEASURE.match(name)) or (own not in kinds and (numbered or not own))


def _counts(values: NDArray[Any]) -> bool:
    """Whether the first column may number the rows: from anywhere, and with a few numbers missing."""
    first = values[:, 0].real
    with np.errstate(all="ignore"):
        steps = np.diff(np.sort(first))
    whole = np.isfinite(first).all() and (first == np.rint(first)).all() and first.min() >= 0
    return bool(
        whole and len(steps) and (len(steps) > 1 or first[0] == 1) and steps.min() == 1 and steps.mean() < 1.5
    )


def _rest_varies(values: NDArray[Any]) -> bool:
    """If not, the first column is all that tells the rows apart."""
    return bool((values != values[0])[:, 1:].any())


def _is_numbered(name: str, values: NDArray[Any], header: list[str] | None, columns: Sequence[str]) -> bool:
    counts, (rows, width) = _counts(values), values.shape
    if header and is_counter(header[0]):
        if counts and (np.diff(values[:, 0].real) < 0).any():
            warn(f"{name} is not in the order of its numbers: the rows are taken as the channels, in turn")
        return True
    if (
        not (counts and _rest_varies(values))
        or values[:, 0].imag.any()
        or any(map(is_quantity, (header or [])[:1]))
    ):
        return False
    if width > len(columns) or values.dtype.kind == "c":
        return rows > 2 and width <= len(columns) + 1
    raise FormatError(
        f"{name}: the first column may number the elements, or the columns may be {columns[width - 1]}: "
        f"head them n,{columns[width - 2]} or {columns[width - 1]}, split like the rows"
    )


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
