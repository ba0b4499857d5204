"""Which columns of a table are samples, and which count its rows or never change."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import MAX_ELEMENTS, Real
from ...errors import FormatError, warn
from ...textfiles.cells import is_counter
from ...textfiles.text import quote
from .doubt import in_doubt
from .encoding import REAL_VALUED
from .iq import headed_pairs, split, unnamed_order
from .options import Options
from .samples import Interleaved, Samples
from .stored import Columns, InMemory, Rows, as_complex
from .turns import Key, by_channel, side_by_side


def read_columns(
    name: str,
    rows: Rows,
    options: Options,
    header: list[str] | None = None,
    texts: Sequence[Key] = (),
    marked: bool = False,
) -> tuple[Samples, str]:
    """The samples, and how they were found, in words. `texts` are the columns of text beside the numbers."""
    names, real, channels = header or [""] * rows.width, rows.stored.is_real, options.channels
    each = 2 if real else 1
    named = [k for pair in headed_pairs(name, names) for k in pair] if real else []
    columns, varying, every = [named] * 3 if named else _readings(names, rows.head, each)
    keys = [Key(names[k], rows, k) for k in _without(range(rows.width), varying)]
    turns = by_channel(name, [*keys, *texts], len(varying) <= each, channels)
    if turns is not None:
        columns, options = varying, options.for_each(turns.shape[1])
    elif channels:
        columns = next((some for some in (columns, varying, every) if len(some) == each * channels), columns)
    elif (fixed := _without(columns, varying)) and len(columns) % each == 0:
        readings = {f"--channels {len(columns) // each}": f"a dead channel in {_numbered(fixed)}"}
        in_doubt(name, readings | {f"--channels {len(varying) // each}": "settings there"}, usual=True)
    if named and turns is None and (unused := [key.heading for key in keys if not is_counter(key.heading)]):
        warn(f"{name}: columns that are neither I nor Q are left out: {quote(unused)}")
    if not 0 < len(columns) <= each * MAX_ELEMENTS:
        raise FormatError(f"{name} has {len(columns) // each:,} channels: it must have 1 to {MAX_ELEMENTS:,}")
    if named or not real:
        samples: Samples = Columns(rows, *(split(columns, "pairs") if real else [columns]))
    else:
        samples = _unnamed(name, rows, columns, options, header or [], marked)
    form = "I and Q" if real else "complex numbers"
    if others := _without(range(rows.width), columns):
        form += f" (not samples: {_numbered(others)})"
    if turns is None:
        return samples, form
    return side_by_side(samples, turns), f"{form}, a row for each sample and channel"


def _without(columns: Iterable[int], others: list[int]) -> list[int]:
    return sorted(set(columns).difference(others))


def _numbered(columns: list[int]) -> str:
    return f"columns {quote([k + 1 for k in columns])}"


def _readings(names: list[str], head: NDArray[Any], each: int) -> list[list[int]]:
    """The columns that seem to be samples, those of them that vary, and all that could be samples."""
    places, real = np.arange(len(names)), np.count_nonzero(head.imag, axis=0) == 0
    headed = real & [bool(heading) and is_counter(heading) for heading in names]
    headed[0] |= real[0] and any(names) and not names[0]  # pandas leaves its index unnamed.
    rises = places < (real[0] and len(names) > 1 and bool(even_step(head[:, 0].real)))
    counts, sure = _counting(head)
    counts, fixed = real & (counts | rises), real & (head == head[0]).all(axis=0) & (len(head) > 2)
    # In the first rows, a counter that leads a quicker one may not have moved yet.
    leading = np.flatnonzero(counts & np.logical_and.accumulate(headed | counts | fixed))
    counts = (places <= leading.max(initial=-1)) | (counts & sure)
    counted, varying, but_first, every = (
        np.flatnonzero(~(headed | left_out)).tolist() for left_out in (counts, counts | fixed, rises, False)
    )
    whole = [some for some in (counted, varying, but_first, every) if some and len(some) % each == 0]
    columns = counted if sure else next((some for some in (counted, but_first) if some in whole), every)
    return [columns, varying if varying in whole else columns, every]


def even_step(column: Real) -> float | None:
    """The step of a column that rises evenly, as far as rounding shows."""
    if len(column) < 3 or not np.isfinite(column).all():
        return None
    with np.errstate(all="ignore"):
        steps = np.diff(column.astype(float))
        return float(steps.mean()) if (abs(steps - steps.mean()) < steps.mean() / 2).all() else None


def _counting(head: NDArray[Any]) -> tuple[NDArray[np.bool_], bool]:
    """Which columns count the rows, as an index or a clock does, and whether that can be relied on."""
    with np.errstate(all="ignore"):
        steps = np.diff(head.real[np.isfinite(head).all(axis=1)].astype(float), axis=0)
        if len(steps) < 2:
            return np.zeros(head.shape[1], bool), False
        usual = np.quantile(steps, 0.6, axis=0, method="higher")
        regular = (abs(steps - usual) < usual / 1000).mean(axis=0)
    # Beside samples that go up and down, a counter may jitter or wrap. Beside a slow tone, it must be exact.
    if len(steps) < 11 or not (head.imag.any() or np.diff(steps > 0, axis=0).mean(axis=0).max() > 0.05):
        return regular == 1, False
    one_way = (steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)
    return steps.any(axis=0) & (one_way | ((regular > 0.45) & ~(head.real < 0).any(axis=0))), True


def _unnamed(
    name: str, rows: Rows, columns: list[int], options: Options, header: list[str], marked: bool
) -> Samples:
    """Real columns with no names of I and Q. Two make a channel, unless the user counts them as channels."""
    width, iq = len(columns), options.iq
    if iq and options.channels == width and rows.length % 2 == 0:
        if not rows.time and width % 2 == 0:
            warn(f"{name}: each column is read as a channel. If two make one, give --channels {width // 2}")
        values = np.stack(split(rows.read(0, rows.length)[:, columns], iq), axis=2)
        return Rows(as_complex(InMemory(values, rows.encoding)), 0).samples()
    if width % 2:
        raise FormatError(
            f"{name} has {width} real-valued columns or rows, which do not pair up as I and Q. If they are I "
            f"and Q among others, head them I0, Q0, I1 ...; if each holds both, give --channels {width} and "
            f"--iq pairs or --iq halves; if not, {REAL_VALUED}"
        )
    if any(re.search(r"phase|angle|\bdeg|\brad", heading.lower()) for heading in header):
        raise FormatError(f"{name} holds magnitudes and phases: export I and Q instead")
    if re.search(r"[a-zA-Z]", "".join(header)) and not (iq or options.channels):
        warn(
            f"{name} does not name its columns I and Q. If they are real signals, the beam is wrong; if "
            "they are I and Q, confirm with --iq pairs or --iq halves (iq=)"
        )
    along = ("column", "row")[rows.time] if options.channels in (None, width) else ""
    iq = iq or unnamed_order(name, rows.head[:, columns], along, marked)
    if iq == "pairs" and width == rows.width and (window := rows.stored.interleaved.get(rows.time)):
        return Interleaved(window, rows.encoding, width // 2)
    return Columns(rows, *split(columns, iq))
