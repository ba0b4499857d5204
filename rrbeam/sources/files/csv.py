"""Samples as text: IIO Oscilloscope and Scopy exports, and any table of I/Q or complex numbers."""

import contextlib
import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import FormatError
from ...textfiles.cells import is_counter, label
from ...textfiles.table import Table
from ...textfiles.text import open_text
from .arrays import choose_layout
from .columns import even_step, read_columns
from .iq import by_number, named_pairs
from .options import Options
from .recording import Recording
from .stored import Derived, InFile, InMemory, Rows, Stored
from .tuning import tuning_in_titles
from .turns import Key
from .window import Spool, Window

_BATCH_NUMBERS = 1 << 16
_COMPLEX = np.dtype(np.complex128)
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}


def read(file: Window, files: contextlib.ExitStack, options: Options) -> Recording:
    name = file.name
    table, numbers, texts = _parse(file, files)
    header, rows = table.header, Rows(numbers, 0)
    if header and all(heading.isdigit() for heading in header[1:]) and not header[0].strip("0"):
        header = header if len(header) > 1 and not header[0] else None  # pandas numbers its columns.
    if (options.layout or _layout(name, numbers, header, options.channels)) == "channels-first":
        values = rows.read(0, rows.length)
        numbered = len(values) > 1 and (values[:, 0] - np.arange(len(values)) == (values[0, 0] == 1)).all()
        rows = Rows(InMemory(values[:, 1:] if numbered or (header and is_counter(header[0])) else values), 1)
        header, texts = table.row_names(len(values)), []
    samples, form = read_columns(name, rows, options, header, texts, marked=table.ends_in_comma)
    rate, carrier = tuning_in_titles(name, table.titles)
    form = f"text, {form}, time running {'along the rows' if rows.time else 'down'}"
    return Recording(name, samples, form, rate or _rate_from_times(header or [], rows.head), carrier)


def _parse(file: Window, files: contextlib.ExitStack) -> tuple[Table, Stored, list[Key]]:
    """Parsing it all now gives the length, and finds a bad line before any output is written."""
    spool, real = Spool(file.name, files, math.inf), True
    file.file.seek(0)
    with open_text(file.name, file.file) as text:
        table = Table(file.name, text, samples=True)
        lines, width, count = table.rows(), table.width + len(table.words), table.width
        while batch := list(itertools.islice(lines, _BATCH_NUMBERS // width + 1)):
            values = np.array(batch)
            real &= values.dtype.kind != "c"
            spool.write(values.astype(_COMPLEX).tobytes())
    if not spool.size:
        raise FormatError(f"{file.name} holds no whole row of samples")
    stride = width * _COMPLEX.itemsize
    stored = InFile(spool.window(), (length := spool.size // stride, width), _COMPLEX)
    if not table.header and min(length, count) > 1:  # pandas heads columns 0, 1, 2 ...
        first, second = stored.block(0, 0, 2)[:, :count]
        if np.array_equal(first, np.arange(count)) and not np.array_equal(second, np.rint(second.real)):
            stored = InFile(spool.window(stride), (length := length - 1, width), _COMPLEX)

    def text_key(k: int) -> Key:
        """The columns of text follow those of numbers. Each word becomes its place in order of number."""
        places = np.argsort(np.argsort([by_number(word) for word in table.words[k]]))
        column = Derived(
            (length, 1), float, lambda x: places.take(x[:, count + k].real.astype(int), mode="clip"), stored
        )
        return Key(table.text_header[k], Rows(column, 0), 0, is_text=True)

    part = np.real if real else np.asarray
    numbers = Derived((length, count), float if real else complex, lambda x: part(x[:, :count]), stored)
    return table, numbers, [text_key(k) for k in range(len(table.words))]


def _layout(name: str, numbers: Stored, header: list[str] | None, channels: int | None) -> str:
    """Time runs down, unless that would give more channels than snapshots and the header does not say so."""
    (rows, width), real = numbers.shape, numbers.is_real
    if not (real or header) and width > rows:
        return choose_layout(name, numbers.shape, real, channels, None) if rows > 1 else "channels-first"
    fits = channels and width - channels * (1 + real) in range(3)  # There may be two counters.
    if width <= max(2 * rows, 18) or fits or named_pairs(header or []):
        return "time-first"
    return choose_layout(name, numbers.shape, real, None, None)


def _rate_from_times(names: list[str], head: NDArray[Any]) -> float | None:
    for column, heading in enumerate(names):
        text, unit = label(heading)
        word, _, rest = text.partition(" ")
        if word not in ("t", "time") or (unit or rest) not in _SECONDS:
            continue
        if step := even_step(np.unique(head[:, column].real)):  # A time may have a row for each channel.
            rate = float(f"{1 / step / _SECONDS[unit or rest]:.9g}")
            return rate if 0 < rate <= 1e12 else None
    return None
