"""Samples as text: IIO Oscilloscope and Scopy exports, and any table of I/Q or complex numbers."""

import contextlib
import itertools
import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import FormatError
from ...textfiles.cells import is_counter, label
from ...textfiles.table import Table
from ...textfiles.text import open_text
from .arrays import choose_layout
from .columns import read_columns
from .iq import assume_pairs, named_pairs
from .recording import Recording
from .rows import Key, even_step
from .stored import InFile, InMemory, Stored
from .tuning import stated_tuning
from .window import Spool, Window

_BATCH_NUMBERS = 1 << 16
_COMPLEX = np.dtype(np.complex128)
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}
_SETTING = re.compile(r"\W*([^,;:=\t|]+?)[\s\"]*(?:[,;:=\t|]| (?=\d))[\s\"]*(.*?)[\s\",;|]*")
_BETWEEN_SETTINGS = re.compile(r"\n|(?:[,;]|(?<=\d|z) ) *(?=[A-Za-z_ ]+[=:])(?!\w*[Hh]z )")


def read(
    file: Window,
    files: contextlib.ExitStack,
    channels: int | None = None,
    layout: str | None = None,
    iq: str | None = None,
) -> Recording:
    name = file.name
    table, stored = _parse(file, files)
    header = table.header
    if header and all(heading.isdigit() for heading in header[1:]) and not header[0].strip("0"):
        header = header if len(header) > 1 and not header[0] else None  # pandas numbers its columns.
    time = _time_axis(name, stored.shape[0], table.width, header, stored.is_complex, channels, layout)
    if time:
        stored = _without_row_numbers(stored.rows(0)[:, : table.width], header, stored.is_complex)
        header = table.row_names(stored.shape[0])
    # The columns of text follow those of numbers, each with a number for every word.
    texts = [
        Key(heading, stored, 0, table.width + k, [*table.words[k]])
        for k, heading in enumerate(() if time else table.text_header)
    ]

    def doubt(readings: str) -> None:
        if time:
            raise FormatError(f"{readings}, and if each row is a channel, add --channels {stored.shape[0]}")
        if not table.ends_in_comma:  # IIO Oscilloscope's rows do, and it writes pairs.
            assume_pairs(readings)

    samples, form = read_columns(name, stored, time, channels, iq, header, texts, doubt)
    parts = _BETWEEN_SETTINGS.split("\n".join(title[:200] for title in table.titles))
    titles = (_SETTING.fullmatch(part) for part in parts if re.search(r"\d", part))
    rate, carrier = stated_tuning(name, {match[1]: match[2] for match in titles if match})
    return Recording(
        name,
        samples,
        f"text, {form}, time running {'along the rows' if time else 'down'}",
        sample_rate=rate or _rate_from_times(header or [], stored.head(time)),
        frequency=carrier,
    )


def _parse(file: Window, files: contextlib.ExitStack) -> tuple[Table, Stored]:
    """Parsing it all now gives the length, and finds a bad line before any output is written."""
    spool, is_complex = Spool(file.name, files, math.inf), False
    file.file.seek(0)
    with open_text(file.name, file.file) as text:
        table = Table(file.name, text, samples=True)
        rows, width = table.rows(), table.width + len(table.words)
        while batch := list(itertools.islice(rows, _BATCH_NUMBERS // width + 1)):
            values = np.array(batch)
            is_complex |= values.dtype.kind == "c"
            spool.write(values.astype(_COMPLEX).tobytes())
    if not spool.size:
        raise FormatError(f"{file.name} holds no whole row of samples")
    stride = width * _COMPLEX.itemsize
    stored = InFile(spool.window(), (spool.size // stride, width), _COMPLEX, False)
    if not table.header and min(stored.shape[0], table.width) > 1:  # pandas heads columns 0, 1, 2 ...
        first, second = stored.rows(0, 0, 2)[:, : table.width]
        if np.array_equal(first, np.arange(len(first))) and not np.array_equal(second, np.rint(second.real)):
            stored = InFile(spool.window(stride), (stored.shape[0] - 1, width), _COMPLEX, False)
    stored.is_complex = is_complex
    return table, stored


def _time_axis(
    name: str,
    rows: int,
    width: int,
    header: list[str] | None,
    is_complex: bool,
    channels: int | None,
    layout: str | None,
) -> int:
    """Time runs down, unless that would give more channels than snapshots and the header does not say so."""
    if not layout and is_complex and not header and width > rows:
        layout = choose_layout(name, rows, width, channels) if rows > 1 else "channels-first"
    elif not layout and width > max(2 * rows, 18) and not named_pairs(header or []):
        down = channels and width - channels * (2 - is_complex) in range(3)
        layout = (
            "time-first"
            if down
            else choose_layout(name, rows, width, None, "channels" if is_complex else "I and Q values")
        )
    return int(layout == "channels-first")


def _without_row_numbers(rows: NDArray[Any], header: list[str] | None, is_complex: bool) -> Stored:
    """Rows along which time runs, without a first column that numbers them."""
    numbered = len(rows) > 1 and (rows[:, 0] - np.arange(len(rows)) == (rows[0, 0] == 1)).all()
    rows = rows[:, 1:] if numbered or (header and is_counter(header[0])) else rows
    return InMemory(rows if is_complex else rows.real)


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
