"""Columns that count a table's rows, and tables with a row for each sample and channel."""

import collections
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._checks import MAX_ELEMENTS, Real
from ...errors import FormatError, warn
from ...textfiles.cells import is_counter, label
from .iq import by_number
from .samples import Samples
from .stored import InMemory, Stored

_CHANNEL = re.compile(
    r"(rx ?)?(ch(an(nel)?)?|ant(enna)?|el(em(ent)?)?|rx|tuner|sensor) ?(id|idx|index|n[or]|num(ber)?|#)?"
)


class Key(NamedTuple):
    """A column that is not samples. If it is text, its numbers are places in `words`."""

    heading: str
    stored: Stored
    time: int
    column: int
    words: Sequence[str] = ()

    @property
    def names_channels(self) -> bool:
        return bool(_CHANNEL.fullmatch(label(self.heading)[0])) and not np.modf(next(self.blocks()))[0].any()

    def blocks(self) -> Iterator[Real]:
        length = self.stored.whole(self.time)
        for start in range(0, length, 4096):
            yield self.stored.rows(self.time, start, min(4096, length - start))[:, self.column].real.astype(
                float
            )


def even_step(column: Real) -> float | None:
    """The step of a column that rises evenly, as far as rounding shows."""
    if len(column) < 3 or not np.isfinite(column).all():
        return None
    with np.errstate(all="ignore"):
        steps = np.diff(column.astype(float))
        return float(steps.mean()) if (abs(steps - steps.mean()) < steps.mean() / 2).all() else None


def counting(head: Real) -> NDArray[np.bool_]:
    """Which columns count the rows, as an index or a clock does."""
    with np.errstate(all="ignore"):
        steps = np.diff(head[np.isfinite(head).all(axis=1)].astype(float), axis=0)
        if len(steps) < 2:
            return np.zeros(head.shape[1], bool)
        usual = np.quantile(steps, 0.6, axis=0, method="higher")
        regular = (abs(steps - usual) < usual / 1000).mean(axis=0)
    # Beside samples that go up and down, a counter may jitter or wrap. Beside a slow tone, it must be exact.
    if len(steps) < 11 or np.diff(steps > 0, axis=0).mean(axis=0).max() < 0.05:
        return regular == 1
    one_way = (steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)
    return steps.any(axis=0) & (one_way | ((regular > 0.45) & ~(head < 0).any(axis=0)))


def by_channel(name: str, keys: Sequence[Key], single: bool, channels: int | None) -> NDArray[Any] | None:
    """The row of each snapshot and channel, if one of the `keys` says the channel that a row belongs to.

    In a table with a `single` sample a row, one without such a heading may, and `channels` settles that.
    """
    counters = [key for key in keys if key.heading and is_counter(key.heading)]
    found = next((key for key in keys if key.names_channels), None)
    if not found and single and channels != 1:
        even = {count: key for key in keys if key not in counters and (count := _equal_shares(key))}
        if even and channels not in even:
            raise FormatError(
                f"{name} may have a row for each sample of {min(even)} channels, or be one channel: "
                f"give --channels {min(even)} or --channels 1 (channels=)"
            )
        found = even.get(channels or 0)
    if not found:
        return None
    channel = np.concatenate([*found.blocks()])
    if words := found.words:
        channel = np.argsort(np.argsort([by_number(word) for word in words])).take(
            channel.astype(int), mode="clip"
        )
    others = [key for key in keys if key != found and is_counter(key.heading) and not key.words]
    return _turns(name, channel, [np.concatenate([*key.blocks()]) for key in others])


def _equal_shares(key: Key) -> int:
    """How many values a column has, if they could be channels. Otherwise 0."""
    tally: collections.Counter[float] = collections.Counter()
    for block in key.blocks():
        tally.update(block.tolist())
        if len(tally) > MAX_ELEMENTS:
            return 0
    # Channels have as many rows as each other, but for one that is cut off. A flag is mostly off.
    rows = sorted(tally.values())
    return len(rows) if len(rows) > 1 and rows[-1] > 2 and rows[not key.heading] > 0.8 * rows[-1] else 0


def _turns(name: str, channel: NDArray[Any], counters: list[Real]) -> NDArray[Any]:
    counts = np.unique(channel, return_counts=True)[1]
    if not np.isfinite(channel).all() or len(counts) > MAX_ELEMENTS:
        raise FormatError(
            f"{name} must have 1 to {MAX_ELEMENTS:,} different values in its column of channels"
        )
    # A counter that no two rows share is the number of the row, and not of the sample.
    times = [counter for counter in counters if len(np.unique(counter)) < len(channel)]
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
    return chosen


def side_by_side(samples: Samples, turns: NDArray[Any]) -> Samples:
    """Each snapshot holds the rows that `by_channel` gave for it."""
    rows = np.empty((samples.length or 0, samples.channels), samples.dtype)
    samples.read(0, rows)
    return InMemory(rows[turns].reshape(len(turns), -1)).samples(0)
