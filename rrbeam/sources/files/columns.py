"""What the columns of a table are: samples, counters, or the channel that a row belongs to."""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import MAX_ELEMENTS
from ...errors import FormatError, warn
from ...textfiles.cells import is_counter
from ...textfiles.text import quote
from .encoding import REAL_VALUED
from .iq import assume_pairs, headed_pairs, order_of, unnamed_pairs
from .rows import Key, by_channel, counting, even_step, side_by_side
from .samples import Samples
from .stored import Columns, InMemory, Stored


def read_columns(
    name: str,
    stored: Stored,
    time: int,
    channels: int | None,
    iq: str | None,
    header: list[str] | None = None,
    texts: Sequence[Key] = (),
    doubt: Callable[[str], None] = assume_pairs,
) -> tuple[Samples, str]:
    """The samples of a matrix, and how they were found, in words.

    Its last columns stand for the columns of text, `texts`. `doubt` is as in `unnamed_pairs`.
    """
    head = stored.head(time)[:, : stored.width(time) - len(texts)]
    names, each = header or [""] * head.shape[1], 2 - stored.is_complex
    pairs = [] if stored.is_complex else headed_pairs(name, names)
    everything = set(range(len(names)))
    columns = sorted(set().union(*pairs) or everything - _counters(names, head, stored.is_complex))
    keys = [*(Key(names[k], stored, time, k) for k in sorted(everything.difference(columns))), *texts]
    turns = by_channel(name, keys, len(columns) <= each, channels)
    if not pairs and turns is None:
        columns = _fitted(name, head, columns, each, channels)
    others = sorted(everything.difference(columns))
    if pairs and (unused := [names[k] for k in others if not is_counter(names[k])]) and turns is None:
        warn(f"{name}: columns that are neither I nor Q are left out: {quote(unused)}")
    if not 0 < len(columns) <= each * MAX_ELEMENTS:
        raise FormatError(f"{name} has {len(columns) // each:,} channels: it must have 1 to {MAX_ELEMENTS:,}")
    form = "complex numbers" if stored.is_complex else "I and Q"
    form += f" (not samples: columns {quote([k + 1 for k in others])})" if others else ""
    samples: Samples
    if stored.is_complex:
        samples = Columns(stored, time, columns)
    elif pairs:
        samples = Columns(stored, time, [real for real, _ in pairs], [imag for _, imag in pairs])
    elif channels == len(columns) and (time or iq) and turns is None and stored.whole(time) % 2 == 0:
        samples = _each_a_channel(name, stored, time, columns, iq)
    else:
        _check_unnamed(name, header or [], len(columns), bool(channels or iq))
        real, imag = unnamed_pairs(name, head[:, columns].real, iq, doubt)
        samples = Columns(stored, time, columns[real], columns[imag])
    if turns is not None:
        return side_by_side(samples, turns), f"{form}, a row for each sample and channel"
    shared = others and all(len(np.unique(head[:, k])) < len(head) / 1.5 for k in others)
    if shared and samples.channels == 1 and not channels:
        warn(f"{name} is read as one channel, though its rows share numbers: head any column of channels ch")
    return samples, form


def _counters(names: list[str], head: NDArray[Any], is_complex: bool) -> set[int]:
    """The columns that are headed as counters, or that count at either edge."""
    everything = range(len(names))
    real = np.count_nonzero(head.imag, axis=0) == 0
    keys = {k for k in everything if names[k] and is_counter(names[k]) and real[k]}
    keys |= {0} if any(names) and not names[0] and real[0] else set()
    counts = keys.union(np.flatnonzero(real & counting(head.real)).tolist())
    # In the first rows, the slower of two counters may not have moved yet.
    first = list(itertools.takewhile(lambda k: k in counts or _is_fixed(head[:, k]), everything))
    moving = first[: max((k + 1 for k in first if k in counts), default=0)]
    last = list(itertools.takewhile(counts.__contains__, reversed(everything)))
    # If the samples seem to count too, or nothing does, an odd first column that rises is the counter.
    plain = len(head) < 12 or len(moving) in (0, len(names))
    rises = plain and real[0] and len(names) > 1 and even_step(head[:, 0].real)
    for edges in (moving + last, moving, first[: len(moving) + 1] if moving else [], [0] if rises else []):
        left = len(names) - len(keys.union(edges))
        if left and (is_complex or left % 2 == 0) and edges:
            return keys.union(edges)
    return keys if plain else keys.union(moving)


def _is_fixed(column: NDArray[Any]) -> bool:
    return bool(len(column) > 2 and not column[0].imag and (column == column[0]).all())


def _fitted(name: str, head: NDArray[Any], columns: list[int], each: int, channels: int | None) -> list[int]:
    """The columns of samples, of which a channel has `each`. `channels` settles those that are in doubt."""
    varying = [k for k in columns if not _is_fixed(head[:, k])]
    if channels:
        readings = (columns, varying, list(range(head.shape[1])))
        return next((reading for reading in readings if len(reading) == each * channels), columns)
    if each <= len(varying) <= len(columns) - each and len(columns) % each == 0:
        warn(
            f"{name}: columns {quote([k + 1 for k in columns if k not in varying])} do not change, and are "
            f"read as a dead channel. Confirm that with --channels {len(columns) // each}, or if they are "
            f"settings, leave them out with --channels {len(varying) // each} (channels=)"
        )
    return columns


def _each_a_channel(name: str, stored: Stored, time: int, columns: list[int], iq: str | None) -> Samples:
    """Real columns or rows, along which I and Q run."""
    if not time and len(columns) % 2 == 0:
        warn(
            f"{name}: each column is read as a channel. If two make one, give --channels {len(columns) // 2}"
        )
    rows = stored.rows(time).real[:, columns]
    real, imag = order_of(iq, len(rows))
    return InMemory(np.stack([rows[real], rows[imag]], axis=2), stored.encoding).samples(0)


def _check_unnamed(name: str, header: list[str], width: int, confirmed: bool) -> None:
    if width % 2:
        raise FormatError(
            f"{name} has {width} real-valued columns or rows, which do not pair up as I and Q. If they are I "
            f"and Q among others, head them I0, Q0, I1 ...; if each holds both, give --channels {width} and "
            f"--iq pairs or --iq halves; if not, {REAL_VALUED}"
        )
    if any(re.search(r"phase|angle|\bdeg|\brad", heading.lower()) for heading in header):
        raise FormatError(f"{name} holds magnitudes and phases: export I and Q instead")
    if re.search(r"[a-zA-Z]", "".join(header)) and not confirmed:
        warn(
            f"{name} does not name its columns I and Q. If they are real signals, the beam is wrong; if "
            "neighbours are I and Q, confirm with --iq pairs (iq=)"
        )
