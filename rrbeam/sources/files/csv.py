"""Samples as text: IIO Oscilloscope and Scopy exports, and any table of I/Q or complex numbers."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import FormatError, warn
from ...textfiles import table as text
from ...textfiles.cells import is_counter, label, numberings
from ...textfiles.text import open_text
from .arrays import choose_layout
from .columns import Table, read_columns
from .counters import even_step
from .encoding import Encoding
from .iq import by_number, family, named_pairs
from .options import Options
from .recording import Recording
from .stored import Rows, in_file, in_memory
from .tuning import tuning_in_titles
from .turns import Key
from .window import Spool, Window

_BATCH_NUMBERS = 1 << 16
#: So many rows tell samples from a pattern.
_SEVERAL = 8
_COMPLEX = np.dtype(np.complex128)
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}


def read(file: Window, options: Options) -> Recording:
    name, (parsed, rows, texts) = file.name, _parse(file)
    header = parsed.header or []
    if header and all(map(str.isdigit, header[1:])) and not header[0].strip("0"):
        header = header if len(header) > 1 and not header[0] else []  # pandas numbers its columns.
    layout = options.layout or _layout(name, rows, header, options)
    if layout == "channels-first":
        values = rows.read(0, rows.length)
        # Two samples may well be 0 and 1.
        numbered = len(values) > 2 and (values[:, 0] - np.arange(len(values)) == (values[0, 0] == 1)).all()
        rows = in_memory(values[:, int(numbered or any(map(is_counter, header[:1]))) :]).rows(1)
        header, texts = parsed.row_names(len(values)) or [], []
    bare = layout == "channels-first" and not header and np.iscomplexobj(rows.head)  # As an array is.
    table = Table(name, rows, Encoding(np.dtype(float)), layout, header, texts, parsed.ends_in_comma, bare)
    samples, found = read_columns(table, options)
    tuning = tuning_in_titles(name, parsed.titles)
    rate = tuning["sample_rate"] or _rate_from_times(header, rows.head)
    return Recording(name, samples, ", ".join(["text", layout, *found]), rate, tuning["frequency"])


def _parse(file: Window) -> tuple[text.Table, Rows, list[Key]]:
    """Parsing it all now gives the length, and finds a bad line before any output is written."""
    file.file.seek(0)
    with open_text(file.name, file.file) as lines:
        table = text.Table(file.name, lines, samples=True)
        count, width, kinds = table.width, table.width + len(table.words), set()

        def batches(rows: Iterator[Any]) -> Iterator[bytes]:
            while len(values := np.array(list(itertools.islice(rows, _BATCH_NUMBERS // width + 1)))):
                kinds.add(values.dtype.kind)
                yield values.astype(_COMPLEX).tobytes()

        data, stride = Spool(file, math.inf).add(batches(table.rows())), width * _COMPLEX.itemsize
    if not data.size:
        raise FormatError(f"{file.name} holds no whole row of samples")
    head = np.frombuffer(data.bytes(0, _SEVERAL * stride), _COMPLEX).reshape(-1, width)[:, :count]
    if (not table.header or len({*table.header}) < count) and _numbers_columns(file.name, head):
        data = data.part(stride)
    rows = in_file(data, (data.size // stride, width), _COMPLEX).rows(0)

    def text_key(k: int) -> Key:
        """The columns of text follow those of numbers. Only names such as rx0 or A are sorted."""
        words = table.words[k]
        ordered = len({*map(family, words)}) == 1 or all(len(word) == 1 for word in words)
        places = np.argsort(np.argsort([*map(by_number, words)])) if ordered else np.arange(len(words))
        column = rows.map(lambda x: places.take(x[:, count + k].real.astype(int), mode="clip"), 1)
        return Key(table.text_header[k], column, is_text=True)

    numbers = rows.map(lambda x: (x if "c" in kinds else x.real)[:, :count], count)
    return table, numbers, [*map(text_key, range(width - count))]


def _numbers_columns(name: str, head: NDArray[Any]) -> bool:
    """Whether the first row is 0, 1, 2 ..., as pandas heads columns, and not the start of a test pattern."""
    first, rest, known = head[0].tolist(), head[1:], numberings(head.shape[1])
    if first[1:] and first == known[0] and (rest[:1] != np.rint(rest[:1].real)).any():
        return True
    if first not in known or not known[1:] or len(head) < _SEVERAL:
        return False
    chance = np.isin(rest, first).mean() ** len(first)  # That a row of these samples has only such numbers.
    with np.errstate(all="ignore"):
        numbered = np.ptp(np.diff(rest).real, axis=0).min() > 0 and chance < 1e-3
    if numbered:
        warn(
            f"{name}: its first row is taken to number the columns. If it is samples, put I0,Q0 ... above it"
        )
    return bool(numbered)


def _layout(name: str, rows: Rows, header: list[str], options: Options) -> str:
    """Time runs down, unless that would give more channels than snapshots and the header does not say so."""
    shape, real, channels = (rows.length, rows.width), np.isrealobj(rows.head), options.channels
    if not (real or header) and rows.width > rows.length:
        return choose_layout(name, shape, real, options) if rows.length > 1 else "channels-first"
    fits = channels and rows.width - channels * (1 + real) in range(3)  # There may be two counters.
    if rows.width <= max(2 * rows.length + 2, 18) or fits or named_pairs(header):
        return "time-first"
    return choose_layout(name, shape, real, options, down=True)


def _rate_from_times(names: list[str], head: NDArray[Any]) -> float | None:
    for column, (words, unit) in enumerate(map(label, names)):
        word, _, rest = words.partition(" ")
        seconds = word in ("t", "time") and _SECONDS.get(unit or rest)
        if seconds and (step := even_step(np.unique(head[:, column].real))):  # Channels may share a time.
            return float(f"{1 / step / seconds:.9g}")
    return None
