"""Which columns of a table are samples, and which count its rows or never change."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._checks import MAX_ELEMENTS, Real
from ...errors import FormatError, warn
from ...textfiles.cells import is_counter
from ...textfiles.text import quote
from .doubt import in_doubt
from .encoding import REAL_VALUED, Encoding
from .iq import headed_pairs, split, unnamed_order
from .options import Options
from .samples import Samples
from .stored import Rows, in_memory
from .turns import Key, by_channel, in_turns


class Table(NamedTuple):
    name: str
    rows: Rows
    encoding: Encoding
    #: With channels-first, its columns are the rows of the file.
    layout: str | None
    header: Sequence[str] = ()
    #: The columns of text beside the numbers.
    texts: Sequence[Key] = ()
    #: Whether its writer is known to put I and Q in pairs.
    marked: bool = False


def read_columns(table: Table, options: Options) -> tuple[Samples, str]:
    """The samples, and how they were found, in words."""
    name, rows, channels = table.name, table.rows, options.channels
    names, real = table.header or [""] * rows.width, np.isrealobj(rows.head)
    each, named = 1 + real, headed_pairs(name, names) if real else []
    readings = [named] * 2 if named else _readings(names, rows.head)
    whole = [some for some in readings[:4] if some and len(some) % each == 0] or readings
    columns, varying = whole[0], readings[1]
    keys = [Key(names[k], rows, k) for k in sorted({*range(rows.width)} - {*varying})]
    single = 0 < len(varying) <= each and len(columns) / each != channels
    turns = by_channel(name, [*keys, *table.texts], single, channels)
    if turns is not None:
        columns, options = varying, options.for_each(turns.shape[1])
    elif channels:
        by_count = {len(some): some for some in reversed(readings)}
        columns = by_count.get(each * channels, by_count.get(channels, columns))
    elif varying and (doubtful := {*columns} - {*varying}):
        other = f"--channels {len(varying) // each}" if varying in whole else "the columns headings"
        first = {f"--channels {len(columns) // each}": f"a dead channel or a ramp in {_numbered(doubtful)}"}
        in_doubt(name, first | {other: "settings or counters there"}, usual=True)
    if named and turns is None and (unused := [key.heading for key in keys if not is_counter(key.heading)]):
        warn(f"{name}: columns that are neither I nor Q are left out: {quote(unused)}")
    if not 0 < len(columns) <= each * MAX_ELEMENTS:
        raise FormatError(f"{name} has {len(columns) // each:,} channels: it must have 1 to {MAX_ELEMENTS:,}")
    if real and not named:
        samples = _unnamed(table, rows.pick(columns), options)
    else:
        samples = rows.pick(columns).samples(table.encoding, "pairs" if real else None)
    form = "I and Q" if real else "complex numbers"
    if others := {*range(rows.width)} - {*columns}:
        form += f" (not samples: {_numbered(others)})"
    if turns is None:
        return samples, form
    return in_turns(samples, turns), f"{form}, a row for each sample and channel"


def _numbered(columns: set[int]) -> str:
    return f"columns {quote([k + 1 for k in sorted(columns)])}"


def _readings(names: Sequence[str], head: NDArray[Any]) -> list[list[int]]:
    """The columns that may be samples, the likeliest reading first. The second has only those that vary.

    The last keeps even the columns that surely count, so only the user can choose it.
    """
    places, real = np.arange(len(names)), np.count_nonzero(head.imag, axis=0) == 0
    headed = real & [bool(heading) and is_counter(heading) for heading in names]
    headed[0] |= real[0] and any(names) and not names[0]  # pandas leaves its index unnamed.
    index = places < (real[0] and len(names) > 1 and bool(even_step(head[:, 0].real)))
    fixed = real & (head == head[:1]).all(axis=0) & (len(head) > 2)
    sure, regular, clocks = real & _counting(head[np.isfinite(head).all(axis=1)])
    # Samples may drift as a clock does, so that counts only at an edge of the table.
    idle = headed | regular | index | clocks | fixed
    leading, trailing = np.logical_and.accumulate(idle), np.logical_and.accumulate(idle[::-1])[::-1]
    counts = regular | index | (clocks & (leading | trailing))
    # In the first rows, a counter that leads a quicker one may not have moved yet.
    counts |= places <= places[counts & leading].max(initial=-1)
    left_out = (counts, counts | fixed, sure | index, sure, False)
    return [places[~(headed | some)].tolist() for some in left_out]


def even_step(column: Real) -> float | None:
    """The step of a column that rises evenly, as far as rounding shows."""
    if len(column) < 3 or not np.isfinite(column).all():
        return None
    with np.errstate(all="ignore"):
        steps = np.diff(column.astype(float))
        return float(steps.mean()) if (abs(steps - steps.mean()) < steps.mean() / 2).all() else None


def _counting(head: NDArray[Any]) -> NDArray[np.bool_]:
    """Which columns go in equal steps: always, and mostly. Then which rise along a line, as a clock does."""
    values, none = head.real.astype(float), np.zeros(head.shape[1], bool)
    if len(values) < 3:
        return np.array([none] * 3)
    with np.errstate(all="ignore"):
        steps = np.diff(values, axis=0)
        usual = np.quantile(steps, 0.6, axis=0, method="higher")
        share = (abs(steps - usual) < abs(usual) / 1000).mean(axis=0)
        # Only beside samples that go up and down may a counter wrap or jitter.
        if len(steps) < 11 or not (head.imag.any() or np.diff(steps > 0, axis=0).mean(axis=0).max() > 0.05):
            return np.array([none, none, (share == 1) & (usual > 0)])
        straight = abs(values - np.linspace(values[0], values[-1], len(values))).max(axis=0) < steps.max(0)
    wraps = (share > 0.45) & (values >= 0).all(axis=0)
    return np.array([share == 1, (share == 1) | wraps, straight & (steps >= 0).all(axis=0)])


def _unnamed(table: Table, rows: Rows, options: Options) -> Samples:
    """Real columns with no names of I and Q. Two make a channel, unless the user counts them as channels."""
    name, width, iq, headings = table.name, rows.width, options.iq, " ".join(table.header).lower()
    along = "row" if table.layout == "channels-first" else "column"
    if iq and options.channels == width and rows.length % 2 == 0:
        if along == "column" and width % 2 == 0:
            warn(f"{name}: each column is read as a channel. If two make one, give --channels {width // 2}")
        values = np.concatenate(split(rows.read(0, rows.length).T, iq))
        return in_memory(values).rows(1).samples(table.encoding, "halves")
    if width % 2:
        raise FormatError(
            f"{name} has {width} real-valued columns or rows, which do not pair up as I and Q. If they are I "
            f"and Q among others, head them I0, Q0, I1 ...; if each holds both, give --channels {width} and "
            f"--iq pairs or --iq halves; if not, {REAL_VALUED}"
        )
    if re.search(r"phase|angle|\bdeg|\brad", headings):
        raise FormatError(f"{name} holds magnitudes and phases: export I and Q instead")
    if re.search(r"[a-z]", headings) and not (iq or options.channels):
        warn(
            f"{name} does not name its columns I and Q. If they are real signals, the beam is wrong; if "
            "they are I and Q, confirm with --iq pairs or --iq halves (iq=)"
        )
    iq = iq or unnamed_order(name, rows.head, along * (options.channels in (None, width)), table.marked)
    return rows.samples(table.encoding, iq)
