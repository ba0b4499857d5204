"""Samples as text: IIO Oscilloscope and Scopy exports, and any table of I/Q or complex numbers."""

import contextlib
import itertools
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import MAX_ELEMENTS
from ...errors import FormatError, warn
from ...textfiles.cells import is_counter, label
from ...textfiles.table import Table
from ...textfiles.text import quote
from .arrays import Columns, InFile, InMemory, Stored, choose_layout
from .csv_rows import channel_column, counts_rows, even_step, side_by_side
from .encoding import REAL_VALUED
from .iq import assume_pairs, by_number, named_pairs, unnamed_pairs
from .recording import Recording
from .tuning import stated_tuning
from .window import Spool, Window

_BATCH_NUMBERS = 1 << 16
_COMPLEX = np.dtype(np.complex128)
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}
_SIDES = (r"i|re|real|inphase", r"q|im|imag|imaginary|quadrature")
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
    table, stored, is_complex = _parse(file, files)
    header = table.header
    if header and all(heading.isdigit() for heading in header[1:]) and not header[0].strip("0"):
        header = header if len(header) > 1 and not header[0] else None  # pandas numbers its columns.
    time = _time_axis(name, stored.shape[0], table.width, header, is_complex, channels, layout)
    if time:
        stored, header = _rows_as_columns(table, stored, header, is_complex, channels)
        is_complex = stored.is_complex
        head = _head(stored, 1, stored.shape[1])
    else:
        head = _head(stored, 0, table.width)
    names = header or [""] * head.shape[1]
    pairs = [] if is_complex else _named(name, names)
    keys = _keys(names, head, pairs, is_complex)
    columns = [k for k in range(len(names)) if k not in keys]
    form = (
        "complex numbers" if is_complex else "I and Q"
    ) + f" (not samples: columns {quote(sorted(k + 1 for k in keys))})" * bool(keys)

    # The columns of text follow those of numbers, each with a number for every word.
    places = {k: names[k] for k in keys} | dict(enumerate(() if time else table.text_header, table.width))
    single = len(columns) <= 2 - is_complex
    across = None if time else channel_column(name, stored, places, single, channels)
    unused = [names[k] for k in keys if pairs and k != across and not is_counter(names[k])]
    if unused:
        warn(f"{name}: columns that are neither I nor Q are left out: {quote(unused)}")
    if not is_complex and not pairs:
        unnamed = _unnamed(
            name, header, head[:, columns].real, iq, _doubt(table, stored, time), bool(channels or iq)
        )
        pairs = [(columns[real], columns[imag]) for real, imag in unnamed]
    picks: list[tuple[int, ...]] = [(k,) for k in columns] if is_complex else [*pairs]
    if across is not None:
        words = [*table.words[across - table.width]] if across >= table.width else []
        ranks = np.argsort(sorted(range(len(words)), key=lambda k: by_number(words[k])))
        counters = [k for k in keys if k != across and is_counter(names[k])]
        width, stored = stored.shape[1], side_by_side(name, stored, across, ranks, counters)
        picks = [tuple(k + at for k in pick) for at in range(0, stored.shape[1], width) for pick in picks]
        head, form = _head(stored, 0, table.width), f"{form}, a row for each sample and channel"
    elif single and keys and not channels and all(len(np.unique(head[:, k])) < len(head) / 1.5 for k in keys):
        warn(f"{name} is read as one channel, though its rows share numbers: head any column of channels ch")
    if not 0 < len(picks) <= MAX_ELEMENTS:
        raise FormatError(f"{name} has {len(picks):,} channels, but there must be 1 to {MAX_ELEMENTS:,}")
    parts = _BETWEEN_SETTINGS.split("\n".join(title[:200] for title in table.titles))
    titles = (_SETTING.fullmatch(part) for part in parts if re.search(r"\d", part))
    rate, carrier = stated_tuning(name, {match[1]: match[2] for match in titles if match})
    return Recording(
        name,
        Columns(stored, time, picks),
        f"text, {form}, time running {'along the rows' if time else 'down'}",
        sample_rate=rate or _rate_from_times(names, head),
        frequency=carrier,
    )


def _parse(file: Window, files: contextlib.ExitStack) -> tuple[Table, Stored, bool]:
    """Parsing it all now gives the length, and finds a bad line before any output is written."""
    spool, is_complex = Spool(file.name, files, math.inf), False
    file.file.seek(0)
    with Table(file.name, samples=file.file) as table:
        rows, width = table.rows(), table.width + len(table.words)
        while batch := list(itertools.islice(rows, _BATCH_NUMBERS // width + 1)):
            values = np.array(batch)
            is_complex |= values.dtype.kind == "c"
            spool.write(values.astype(_COMPLEX).tobytes())
    stride = width * _COMPLEX.itemsize
    stored = InFile(spool.window(), (spool.size // stride, width), _COMPLEX, False)
    if not stored.size:
        raise FormatError(f"{file.name} holds no whole row of samples")
    if not table.header and min(stored.shape[0], table.width) > 1:  # pandas heads columns 0, 1, 2 ...
        first, second = stored.block(0, 0, 2)[:, : table.width]
        if np.array_equal(first, np.arange(len(first))) and not np.array_equal(second, np.rint(second.real)):
            stored = InFile(spool.window(stride), (stored.shape[0] - 1, width), _COMPLEX, False)
    return table, stored, is_complex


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
    elif not layout and width > max(2 * rows, 16) and not named_pairs(header or []):
        down = channels and width - channels * (2 - is_complex) in range(3)
        layout = (
            "time-first"
            if down
            else choose_layout(name, rows, width, None, "channels" if is_complex else "I and Q values")
        )
    return int(layout == "channels-first")


def _rows_as_columns(
    table: Table, stored: Stored, header: list[str] | None, is_complex: bool, channels: int | None
) -> tuple[Stored, list[str] | None]:
    """Rows along which time runs, without a first column that numbers them, and their names."""
    rows = stored.block(0, 0, stored.shape[0])[:, : table.width]
    numbered = len(rows) > 1 and (rows[:, 0] - np.arange(len(rows)) == (rows[0, 0] == 1)).all()
    rows = rows[:, 1:] if numbered or (header and is_counter(header[0])) else rows
    if not is_complex and channels == len(rows) and rows.shape[1] % 2 == 0:
        return InMemory(rows.real.copy().view(complex)), None
    return InMemory(rows if is_complex else rows.real), table.row_names(len(rows))


def _doubt(table: Table, stored: Stored, time: int) -> Callable[[str], None]:
    """What to do when the samples do not show which are I and which Q."""

    def ask(readings: str) -> None:
        raise FormatError(
            f"{readings}; or, if each row is a channel of I, Q, I, Q ..., --channels {stored.shape[0]}"
        )

    # IIO Oscilloscope ends its rows with a comma, and writes pairs.
    return ask if time else (lambda _: None) if table.ends_in_comma else assume_pairs


def _head(stored: Stored, time: int, width: int) -> NDArray[Any]:
    """The first snapshots, with time first."""
    count = min(stored.shape[time], _BATCH_NUMBERS // stored.shape[1 - time] + 16)
    block = stored.block(time, 0, count)[:, :width].copy()
    return block.T if time else block


def _named(name: str, names: list[str]) -> list[tuple[int, int]]:
    """The I and the Q of each channel by their headings. Those with no twin go together in their order."""
    pairs = named_pairs(names)
    taken = {column for pair in pairs for column in pair}
    words = {
        k: re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", names[k]).lower())
        for k in range(len(names))
        if names[k] and k not in taken
    }
    real, imag = ([k for k in words if any(re.fullmatch(side, w) for w in words[k])] for side in _SIDES)
    if len(real) != len(imag) or set(real) & set(imag):
        counts = f"{len(pairs) + len(real)} I columns but {len(pairs) + len(imag)} Q"
        raise FormatError(f"{name} has {counts}: give each channel both, and head an index n")
    return sorted([*pairs, *zip(real, imag, strict=True)]) if real else pairs


def _keys(names: list[str], head: NDArray[Any], pairs: list[tuple[int, int]], is_complex: bool) -> set[int]:
    """The columns that are not samples: those that are headed otherwise, or that count at either edge."""
    everything = range(len(names))
    if pairs:
        return set(everything).difference(*pairs)
    real = np.count_nonzero(head.imag, axis=0) == 0
    keys = {k for k in everything if names[k] and is_counter(names[k]) and real[k]}
    keys |= {0} if any(names) and not names[0] and real[0] else set()

    def counts(k: int) -> bool:
        return k in keys or bool(real[k] and counts_rows(head[:, k].real))

    def is_fixed(k: int) -> bool:
        return bool(real[k] and len(head) > 2 and (head[:, k] == head[0, k]).all())

    # In the first rows, the slower of two counters may not have moved yet.
    first = list(itertools.takewhile(lambda k: counts(k) or is_fixed(k), everything))
    moving = first[: max((k + 1 for k in first if counts(k)), default=0)]
    last = list(itertools.takewhile(counts, reversed(everything)))
    for edges in (moving + last, moving, first[: len(moving) + 1] if moving else []):
        left = len(names) - len(keys.union(edges))
        if left and (is_complex or left % 2 == 0):
            return keys.union(edges)
    return keys.union(moving) if len(moving) < len(names) else keys


def _unnamed(
    name: str,
    header: list[str] | None,
    head: NDArray[Any],
    order: str | None,
    doubt: Callable[[str], None],
    confirmed: bool,
) -> list[tuple[int, int]]:
    if head.shape[1] % 2:
        raise FormatError(
            f"{name} has {head.shape[1]} real-valued columns or rows, which do not pair up as I and Q. If "
            f"they are I and Q among others, head them I0, Q0, I1 ...; if not, {REAL_VALUED}"
        )
    if any(re.search(r"phase|angle|\bdeg|\brad", heading.lower()) for heading in header or ()):
        raise FormatError(f"{name} holds magnitudes and phases: export I and Q instead")
    pairs = unnamed_pairs(name, head, order, doubt)
    if re.search(r"[a-zA-Z]", "".join(header or ())) and not confirmed:
        warn(
            f"{name} does not name its columns I and Q, so neighbours are paired as I, Q. If they are real "
            "signals, the beam is wrong; if not, confirm with --iq pairs (iq=)"
        )
    return pairs


def _rate_from_times(names: list[str], head: NDArray[Any]) -> float | None:
    for column, heading in enumerate(names):
        text, unit = label(heading)
        word, _, rest = text.partition(" ")
        if word in ("t", "time") and (unit or rest) in _SECONDS and (step := even_step(head[:, column].real)):
            rate = float(f"{1 / step / _SECONDS[unit or rest]:.9g}")
            return rate if 0 < rate <= 1e12 else None
    return None
