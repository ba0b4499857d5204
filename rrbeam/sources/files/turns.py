"""Tables in which the channels take turns, with a row for each sample and channel."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._checks import MAX_ELEMENTS, Real
from ...errors import FormatError, warn
from ...textfiles.cells import is_counter, label
from .doubt import in_doubt
from .samples import Samples
from .stored import InMemory, Rows

_CHANNEL = re.compile(
    r"(rx ?)?(ch(an(nel)?)?|ant(enna)?|el(em(ent)?)?|rx|tuner|sensor) ?(id|idx|index|n[or]|num(ber)?|#)?"
)


class Key(NamedTuple):
    """A column that is not samples."""

    heading: str
    rows: Rows
    column: int
    is_text: bool = False

    @property
    def names_channels(self) -> bool:
        return bool(_CHANNEL.fullmatch(label(self.heading)[0])) and not np.modf(self._head)[0].any()

    @property
    def _head(self) -> Real:
        return self.rows.head[:, self.column].real

    def values(self) -> Real:
        return self.rows.column(self.column)

    def shares(self) -> list[int]:
        """How many rows have each of its values, if those could be channels."""
        if len(np.unique(self._head)) > MAX_ELEMENTS:  # An index is not loaded.
            return []
        counts = np.unique(self.values(), return_counts=True)[1]
        return counts.tolist() if 1 < len(counts) <= min(MAX_ELEMENTS, self.rows.length // 3) else []


def by_channel(name: str, keys: Sequence[Key], single: bool, channels: int | None) -> NDArray[Any] | None:
    """The row of each snapshot and channel, if one of the `keys` says the channel that a row belongs to.

    In a table with a `single` sample a row, one without such a heading may, and `channels` settles that.
    """
    found = next((key for key in keys if key.names_channels), None)
    if not found and single and channels != 1:
        shares = {key: counts for key in keys if (counts := key.shares())}
        if shares and not channels:
            key, counts = min(shares.items(), key=lambda item: len(item[1]))
            readings = {"--channels 1": "one channel"}
            readings[f"--channels {len(counts)}"] = f"a row for each sample of {len(counts)} channels"
            # Channels have as many rows as each other, unlike the values of a flag.
            in_doubt(name, readings, usual=max(counts) > min(counts) + 1 or is_counter(key.heading or "?"))
        found = {len(counts): key for key, counts in shares.items()}.get(channels or 0)
    if not found:
        return None
    counters = [key.values() for key in keys if key != found and is_counter(key.heading) and not key.is_text]
    return _turns(name, found.values(), counters)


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
    return Rows(InMemory(rows[turns].reshape(len(turns), -1)), 0).samples()
