"""Samples as text: IIO Oscilloscope and Scopy exports, and any table of I/Q or complex columns."""

import contextlib
import itertools
import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import MAX_ELEMENTS, Complex
from ...errors import FormatError, UsageError, warn
from ...textfiles.cells import is_counter, label
from ...textfiles.numbers import may_be_thousands, parse_number
from ...textfiles.table import Table
from ...textfiles.text import quote
from .arrays import InFile, read_array
from .encoding import REAL_VALUED
from .recording import Recording
from .samples import Samples
from .window import Spool

_BATCH_NUMBERS = 1 << 16
_COMPLEX = np.dtype(np.complex128)
_SIDES = (("i", "re", "real", "inphase"), ("q", "im", "imag", "imaginary", "quadrature"))
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}
_HERTZ = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}


def read(
    name: str, files: contextlib.ExitStack, channels: int | None = None, layout: str | None = None
) -> Recording:
    # Parsing it all now gives the length, and finds a bad line before any output is written.
    spool = Spool(name, files, math.inf)
    is_complex = False
    with Table(name, samples=True) as table:
        rows = table.rows()
        while batch := list(itertools.islice(rows, _BATCH_NUMBERS // table.width + 1)):
            values = np.array(batch)
            is_complex |= values.dtype.kind == "c"
            spool.write(values.astype(_COMPLEX).tobytes())
    stride = table.width * _COMPLEX.itemsize
    stored = InFile(spool.window(), (spool.size // stride, table.width), _COMPLEX, False)
    if not table.header and _starts_with_column_numbers(stored):
        stored = InFile(spool.window(stride), (stored.shape[0] - 1, table.width), _COMPLEX, False)
    wide = is_complex and not table.header and table.width > stored.shape[0]
    if layout == "channels-first" or (wide and not layout):
        if not is_complex:
            raise UsageError(f"{name}: channels-first needs complex numbers such as 1+2j, not I and Q apart")
        return read_array(name, stored, "text", channels, layout)
    head = stored.block(0, 0, min(stored.shape[0], _BATCH_NUMBERS // table.width + 1)).copy()
    columns = _sample_columns(table.header, head, is_complex)
    real, imag = (columns, None) if is_complex else _pair(name, table.header, columns, channels)
    if not 0 < len(real) <= MAX_ELEMENTS:
        raise FormatError(f"{name} has {len(real):,} channels, but there must be 1 to {MAX_ELEMENTS:,}")
    return Recording(
        name,
        _Columns(stored, real, imag),
        f"text, {'complex columns' if is_complex else 'I and Q columns'}",
        sample_rate=_stated(table.titles, r"sampl(?:e|ing)[ _]?(?:rate|frequency)|fs")
        or _rate_from_times(table.header, head),
        frequency=_stated(table.titles, r"(?:(?:cent(?:er|re)|carrier)[ _]?)?frequency|carrier|fc"),
    )


class _Columns(Samples):
    def __init__(self, stored: InFile, real: list[int], imag: list[int] | None) -> None:
        super().__init__(len(real), stored.shape[0], _COMPLEX)
        self._stored = stored
        self._real, self._imag = real, imag

    def read(self, start: int, out: Complex) -> int:
        block = self._stored.block(0, start, len(out))
        out[:] = block[:, self._real]
        if self._imag:
            out.imag = block.real[:, self._imag]
        return len(out)


def _starts_with_column_numbers(stored: InFile) -> bool:
    """pandas heads unnamed columns 0, 1, 2 ..."""
    if min(stored.shape) < 2:
        return False
    first, second = stored.block(0, 0, 2)
    return np.array_equal(first, np.arange(len(first))) and not np.array_equal(second, np.rint(second.real))


def _sample_columns(header: list[str] | None, head: NDArray[Any], is_complex: bool) -> list[int]:
    """All but those that count or time the rows."""
    width = head.shape[1]
    if header:
        return [k for k in range(width) if not is_counter(header[k]) or head[:, k].imag.any()]
    counted = width > 1 and (is_complex or width % 2 == 1) and _step(head[:, 0]) is not None
    return list(range(counted, width))


def _step(column: NDArray[Any]) -> float | None:
    """The step of a real column that rises evenly, as far as rounding shows."""
    if len(column) < 3 or not np.isfinite(column).all() or column.imag.any():
        return None
    with np.errstate(all="ignore"):
        steps = np.diff(column.real)
        return float(steps.mean()) if (abs(steps - steps.mean()) < steps.mean() / 2).all() else None


def _pair(
    name: str, header: list[str] | None, columns: list[int], channels: int | None
) -> tuple[list[int], list[int]]:
    """The I and the Q column of each channel: by their headings, or else as neighbours."""
    sides: tuple[dict[str, list[int]], ...] = ({}, {})
    for column in columns if header else ():
        words = re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", (header or [])[column]).lower())
        for side, marks in zip(sides, _SIDES, strict=True):
            if set(words) & set(marks):
                side.setdefault(" ".join(word for word in words if word not in marks), []).append(column)
                break
    real, imag = ([column for key in side for column in side[key]] for side in sides)
    if sides[0].keys() == sides[1].keys():
        keys = list(sides[0])
        if len({re.sub(r"\d+", "", key) for key in keys}) == 1:  # Numbered channels go in that order.
            keys.sort(key=lambda key: (len(key), key))
        real, imag = ([column for key in keys for column in side[key]] for side in sides)
    if header and (real or imag):
        if len(real) != len(imag):
            raise FormatError(f"{name} has {len(real)} I columns but {len(imag)} Q: give each channel both")
        if others := [header[column] for column in columns if column not in real + imag]:
            warn(f"{name}: columns that are neither I nor Q are left out: {quote(others)}")
        return real, imag
    if len(columns) % 2:
        raise FormatError(
            f"{name} has {len(columns)} real-valued columns, which do not pair up as I and Q: {REAL_VALUED}"
        )
    if header and any(re.search(r"phase|angle|\bdeg|\brad", heading.lower()) for heading in header):
        raise FormatError(f"{name} holds magnitudes and phases: export I and Q instead")
    if header and not channels:
        warn(
            f"{name} does not name its columns I and Q, so neighbours are paired as I, Q. If they are real "
            f"signals, the beam is wrong; if not, confirm with --channels {len(columns) // 2} (channels=)"
        )
    return columns[::2], columns[1::2]


def _stated(titles: list[str], key: str) -> float | None:
    """A value in Hz from a line such as ";Sample rate,1e6" or "# fs = 2.4 MHz"."""
    units = r"(?:([kmg]?)(?:hz|sps|s/s))?"
    pattern = rf"\W*(?:{key}) ?[(\[]?{units}[)\]]?[\s\"]*[,;:=\t|][\s\"]*([-+\d.,e]*\d) ?{units}[\s\",;|]*"
    for title in titles:
        if (match := re.fullmatch(pattern, title[:200].lower())) and not (
            "," in match[2] and may_be_thousands(match[2])
        ):
            value = parse_number(match[2])
            if isinstance(value, float) and 0 < (hertz := value * _HERTZ[match[1] or match[3] or ""]) <= 1e12:
                return hertz
    return None


def _rate_from_times(header: list[str] | None, head: NDArray[Any]) -> float | None:
    for column, heading in enumerate(header or []):
        text, unit = label(heading)
        word, _, rest = text.partition(" ")
        if word in ("t", "time") and (unit or rest) in _SECONDS and (step := _step(head[:, column])):
            rate = float(f"{1 / step / _SECONDS[unit or rest]:.9g}")
            return rate if 0 < rate <= 1e12 else None
    return None
