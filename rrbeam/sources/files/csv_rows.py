"""Columns that count a table's rows, and tables with a row for each sample and channel."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import MAX_ELEMENTS, Real
from ...errors import FormatError, warn
from ...textfiles.cells import is_counter, label
from .arrays import InMemory, Stored

_CHANNEL = re.compile(
    r"(rx ?)?(ch(an(nel)?)?|ant(enna)?|el(em(ent)?)?|rx|tuner|sensor) ?(id|idx|index|n[or]|num(ber)?|#)?"
)


def even_step(column: Real) -> float | None:
    """The step of a column that rises evenly, as far as rounding shows."""
    if len(column) < 3 or not np.isfinite(column).all():
        return None
    with np.errstate(all="ignore"):
        steps = np.diff(column)
        return float(steps.mean()) if (abs(steps - steps.mean()) < steps.mean() / 2).all() else None


def counts_rows(column: Real) -> bool:
    """Whether a column goes one way, as an index or a clock does, or mostly by one step, as when it wraps."""
    if len(column := column[np.isfinite(column)]) < 12:
        return even_step(column) is not None
    with np.errstate(all="ignore"):
        steps = np.diff(column)
        usual = np.quantile(steps, 0.6, method="higher")
        regular = column.min() >= 0 and (abs(steps - usual) < usual / 100).mean() > 0.45
    return bool(steps.any() and (regular or (steps >= 0).all() or (steps <= 0).all()))


def channel_column(
    name: str, stored: Stored, keys: dict[int, str], single: bool, channels: int | None
) -> int | None:
    """Which of the columns `keys`, given with their headings, says the channel that a row belongs to.

    In a table with a `single` sample a row, one without such a heading may, and `channels` settles that.
    """
    named = [column for column, heading in keys.items() if _CHANNEL.fullmatch(label(heading)[0])]
    tallies: dict[int, dict[float, int]] = {k: {} for k in keys if not (keys[k] and is_counter(keys[k]))}
    if named or not single or not tallies or channels == 1:
        return next(iter(named), None)
    for start in range(0, stored.shape[0], 4096):
        block = stored.block(0, start, min(4096, stored.shape[0] - start)).real
        for column, tally in tallies.items():
            for value, count in zip(*np.unique(block[:, column], return_counts=True), strict=True):
                tally[value] = tally.get(value, 0) + count
        tallies = {column: tally for column, tally in tallies.items() if len(tally) <= MAX_ELEMENTS}
    # Channels have as many rows as each other, but for one that is cut off. A flag is mostly off.
    counts = {column: sorted(tally.values()) for column, tally in tallies.items() if len(tally) > 1}
    even = {len(n): k for k, n in counts.items() if n[-1] > 2 and n[not keys[k]] > 0.8 * n[-1]}
    if even and channels not in even:
        raise FormatError(
            f"{name} may have a row for each sample of {min(even)} channels, or be one channel: "
            f"give --channels {min(even)} or --channels 1 (channels=)"
        )
    return even.get(channels or 0)


def side_by_side(name: str, stored: Stored, column: int, ranks: NDArray[Any], counters: list[int]) -> Stored:
    """A row for each snapshot, holding the rows of its channels in turn. `ranks` orders named channels."""
    rows = stored.block(0, 0, stored.shape[0])
    channel = rows[:, column].real
    if (
        not np.isfinite(channel).all()
        or len(counts := np.unique(channel, return_counts=True)[1]) > MAX_ELEMENTS
    ):
        raise FormatError(
            f"{name} must have 1 to {MAX_ELEMENTS:,} different values in its column of channels"
        )
    channel = ranks[channel.astype(int)] if len(ranks) else channel
    # A counter that no two rows share is the number of the row, and not of the sample.
    times = [rows[:, k].real for k in counters if len(np.unique(rows[:, k].real)) < len(rows)]
    places = np.cumsum(counts) - counts + np.arange(counts.min())[:, None]
    # With no counter to go by, only the last turn of the channels may be short.
    regular = counts.max() == counts.min() or (channel[len(counts) :] == channel[: -len(counts)]).all()
    for order in ([channel], [*times[::-1], channel]):  # As they come, or else sorted.
        chosen = np.lexsort(order)[places]
        if (times or regular) and all((time[chosen] == time[chosen[:, :1]]).all() for time in times):
            break
    else:
        raise FormatError(f"{name} lacks or repeats a row: give every channel a row for every sample")
    if counts.max() > len(chosen):
        warn(f"{name}: the channels differ in length; using the first {len(chosen):,} snapshots of each")
    return InMemory(rows[chosen].reshape(len(chosen), -1))
