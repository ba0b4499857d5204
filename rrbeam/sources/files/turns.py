"""Tables in which the channels take turns, with a row for each sample and channel."""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._checks import MAX_ELEMENTS, Real
from ...errors import FormatError, warn
from ...textfiles.cells import is_counter, label
from .doubt import in_doubt
from .encoding import Encoding
from .samples import Samples
from .stored import Rows, in_memory

_CHANNEL = re.compile(
    r"(rx ?)?(ch(an(nel)?)?|ant(enna)?|el(em(ent)?)?|rx|tuner|sensor) ?(id|idx|index|n[or]|num(ber)?|#)?"
)


class Key(NamedTuple):
    """A column that is not samples."""

    heading: str
    rows: Rows
    column: int = 0
    is_text: bool = False

    def names_channels(self) -> bool:
        is_whole = not np.modf(self.rows.head[:, self.column].real)[0].any()
        return is_whole and bool(_CHANNEL.fullmatch(label(self.heading)[0]))

    def values(self) -> Real:
        return self.rows.column(self.column)

    def shares(self) -> list[int]:
        """How many rows have each of its values, if those could be channels."""
        if len(np.unique(self.rows.head[:, self.column])) > MAX_ELEMENTS:  # An index is not loaded.
            return []
        counts = np.unique(self.values(), return_counts=True)[1]
        return counts.tolist() if 1 < len(counts) <= min(MAX_ELEMENTS, self.rows.length // 3) else []


def by_channel(name: str, keys: Sequence[Key], single: bool, channels: int | None) -> NDArray[Any] | None:
    """The row of each snapshot and channel, if one of the `keys` says the channel that a row belongs to.

    In a table with a `single` sample a row, one without such a heading may, and `channels` settles that.
    """
    found = next(filter(Key.names_channels, keys), None)
    if not found and single and channels != 1:
        fitting = [key for key in keys if (count := len(key.shares())) and channels in (None, count)]
        found = min(reversed(fitting), key=lambda key: len(key.shares()), default=None)
    if not found:
        return None
    others = [key for key in keys if key is not found]
    if channels or found.names_channels():
        counters = [key.values() for key in others if is_counter(key.heading) and not key.is_text]
        return _turns(name, found.values(), counters)
    counts = found.shares()
    readings = {"--channels 1": "one channel"}
    readings[f"--channels {len(counts)}"] = f"a row for each sample of {len(counts)} channels"
    # It is taken for a flag, unless it has neither a heading nor words, or the samples are numbered to match.
    matched = any(len(np.unique(key.values())) == max(counts) for key in others)
    in_doubt(
        name, readings, usual=not matched and (bool(found.heading) or found.is_text or np.ptp(counts) > 1)
    )
    return None


def _turns(name: str, channel: Real, counters: list[Real]) -> NDArray[Any]:
    counts = np.unique(channel, return_counts=True)[1]
    if not np.isfinite(channel).all() or len(counts) > MAX_ELEMENTS:
        raise FormatError(f"{name} must have 1 to {MAX_ELEMENTS:,} different numbers for its channels")
    # A counter that no two rows share is the number of the row, and not of the sample.
    times = [counter for counter in counters if len(np.unique(counter)) < len(counter)]
    places = np.cumsum(counts) - counts + np.arange(counts.min())[:, None]
    # With no counter to go by, only the last turn of the channels may be short.
    regular = times or not np.ptp(counts) or (channel[len(counts) :] == channel[: -len(counts)]).all()
    for order in ([channel], [*times[::-1], channel]):  # As they come, or else sorted.
        chosen = np.lexsort(order)[places]
        if regular and all((time[chosen] == time[chosen[:, :1]]).all() for time in times):
            if np.ptp(counts):
                warn(f"{name}: the channels differ in length; using the first {len(chosen):,} snapshots")
            return chosen
    raise FormatError(f"{name} lacks or repeats a row: give every channel a row for every sample")


def in_turns(samples: Samples, turns: NDArray[Any]) -> Samples:
    """Each snapshot holds the rows that `by_channel` gave for it."""
    samples.fill(0, rows := np.empty((samples.length or 0, samples.channels), samples.dtype))
    found = in_memory(rows[turns]).rows(0).samples(Encoding(rows.real.dtype))
    return dataclasses.replace(found, full_scale=samples.full_scale)
