"""Makes channels of a table's columns."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._checks import MAX_ELEMENTS
from ...errors import FormatError, warn
from ...textfiles.cells import is_counter
from ...textfiles.text import quote
from .counters import CLOCK, COUNTS, HEADED, LEADS, ODD, grade_columns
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
    #: Whether only the user may leave a column out, as in an array of complex numbers.
    cautious: bool = False


def read_columns(table: Table, options: Options) -> tuple[Samples, list[str]]:
    """The samples, and how they were found, in words."""
    name, rows, channels = table.name, table.rows, options.channels
    names, real = table.header or [""] * rows.width, np.isrealobj(rows.head)
    each, named = 1 + real, headed_pairs(name, names) if real else []
    grades = grade_columns(names, rows.head, table.cautious)
    readings = [named or np.flatnonzero(grades < k).tolist() for k in (COUNTS, CLOCK, ODD, LEADS, HEADED)]
    fewest = readings[2]
    columns = next((some for some in readings[:-1] if len(some) % each == 0), fewest)
    keys = [Key(names[k], rows, k) for k in sorted({*range(rows.width)} - {*fewest})]
    settled = len(columns) / each == channels
    turns = None if settled else by_channel(name, [*keys, *table.texts], len(fewest) // each, channels)
    if turns is not None:
        columns, options = fewest, options.for_each(turns.shape[1])
    elif channels:
        by_count = {len(some): some for some in reversed(readings)}
        columns = by_count.get(each * channels, by_count.get(channels, columns))
    elif fewest and (doubtful := {*columns} - {*fewest}):
        other = "headings to the columns" if len(fewest) % each else f"--channels {len(fewest) // each}"
        kept = f"a dead channel or other samples in {_numbered(doubtful)}"
        flags = {f"--channels {len(columns) // each}": kept, other: "settings or counters there"}
        in_doubt(name, flags, usual=not table.cautious)
    if named and turns is None and (unused := [key.heading for key in keys if not is_counter(key.heading)]):
        warn(f"{name}: columns that are neither I nor Q are left out: {quote(unused)}")
    if not 0 < len(columns) <= each * MAX_ELEMENTS:
        raise FormatError(f"{name} has {len(columns) // each:,} channels: it must have 1 to {MAX_ELEMENTS:,}")
    if real and not named:
        samples = _unnamed(table, rows.pick(columns), options)
    else:
        samples = rows.pick(columns).samples(table.encoding, "pairs" if real else None)
    found = ["I and Q"] * real
    if others := {*range(rows.width)} - {*columns}:
        found.append(f"without {_numbered(others)}")
    if turns is None:
        return samples, found
    return in_turns(samples, turns), [*found, "a row for each sample and channel"]


def _numbered(columns: set[int]) -> str:
    return f"columns {quote([k + 1 for k in sorted(columns)])}"


def _unnamed(table: Table, rows: Rows, options: Options) -> Samples:
    """Real columns with no names of I and Q. Two make a channel, unless the user counts them as channels."""
    name, width, iq, headings = table.name, rows.width, options.iq, " ".join(table.header).lower()
    along = "row" if table.layout == "channels-first" else "column"
    if iq == "pairs" and width == 1 and rows.length % (size := 2 * (options.channels or 1)) == 0:
        flat = Rows(
            rows.length // size,
            size,
            lambda at, count: rows.read(at * size, count * size).reshape(-1, size),
            rows.window,
        )
        return flat.samples(table.encoding, iq)
    if iq and (options.channels or 1) == width and rows.length % 2 == 0:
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
