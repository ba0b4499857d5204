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
    r"(rx ?)?(ch(an(nel)?)?|ant(enna)?|el(em(ent)?)?|rx|tuner|sensor|board)"
    r" ?(id|idx|index|n[or]|num(ber)?|#)?"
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

    def number(self) -> int:
        """How many different values it has, if those could be channels, and otherwise 0."""
        if len(np.unique(self.rows.head[:, self.column])) > MAX_ELEMENTS:  # An index is not loaded.
            return 0
        count = len(np.unique(self.values()))
        return count if 1 < count <= min(MAX_ELEMENTS, self.rows.length // 3) else 0


def by_channel(name: str, keys: Sequence[Key], width: int, channels: int | None) -> NDArray[Any] | None:
    """The row of each snapshot and channel, if some of the `keys` say the channel that a row belongs to.

    A row holds `width` samples. Beside a single one, a key may say so without being headed as a channel.
    """
    if channels == width:
        return None
    found = [key for key in keys if key.names_channels()]
    if not (headed := bool(found)) and width == 1:
        fitting = {count: key for key in keys if (count := key.number()) and channels in (None, count)}
        found = [fitting[min(fitting)]] if fitting else []
    if not found:
        return None
    channel: Any = 0
    for key in sorted(found, key=lambda key: "board" not in key.heading.lower()):
        numbers, places = np.unique(key.values(), return_inverse=True)
        channel = channel * len(numbers) + places
    counts, others = np.unique(channel, return_counts=True)[1], [key for key in keys if key not in found]
    counters = [key for key in others if is_counter(key.heading) and not key.is_text]
    # A counter that no two rows share is the number of the row, and not of the sample.
    times = [time for time in map(Key.values, counters) if len(np.unique(time)) < len(time)]
    in_turn = len(channel) > len(counts) and (channel[len(counts) :] == channel[: -len(counts)]).all()
    if headed:  # It may be the channel of a radio that hops.
        sure = times or len(counts) < 2 or (width == 1 and (in_turn or not counters))
        usual = width > 1 or any(key.heading.lower().startswith("t") for key in counters)
    else:  # It is a flag, unless it has neither a heading nor words, or the samples are numbered to match.
        sure, usual = False, bool(found[0].heading) or found[0].is_text or int(np.ptp(counts)) > 1
        usual |= np.iscomplexobj(found[0].rows.head)  # Or it is a channel that happens to be real.
        usual &= not any(len(np.unique(key.values())) == max(counts) for key in others)
    if sure or channels:
        return _turns(name, channel, counts, times, in_turn)
    readings = {f"--channels {width}": "a row for each snapshot"}
    readings[f"--channels {width * len(counts)}"] = f"a row for each sample of {len(counts)} channels"
    in_doubt(name, readings, usual=usual)
    return None


def _turns(name: str, channel: Real, counts: NDArray[Any], times: list[Real], in_turn: bool) -> NDArray[Any]:
    if not 0 < len(counts) <= MAX_ELEMENTS:
        raise FormatError(f"{name} must have 1 to {MAX_ELEMENTS:,} different numbers for its channels")
    places = np.cumsum(counts) - counts + np.arange(counts.min())[:, None]
    # With no counter to go by, only the last turn of the channels may be short.
    regular = times or in_turn or not np.ptp(counts)
    for order in ([channel], [*times[::-1], channel]):  # As they come, or else sorted.
        chosen = np.lexsort(order)[places]
        odd = [row for time in times for row in chosen[(time[chosen] != time[chosen[:, :1]]).any(axis=1)][:1]]
        if regular and not odd:
            if np.ptp(counts):
                warn(f"{name}: the channels differ in length; using the first {len(chosen):,} snapshots")
            return chosen
    near = f" near row {np.min(odd) + 1:,} of its numbers" if odd else ""
    raise FormatError(f"{name} lacks or repeats a row{near}: give every channel a row for every sample")


def in_turns(samples: Samples, turns: NDArray[Any]) -> Samples:
    """Each snapshot holds the rows that `by_channel` gave for it."""
    samples.fill(0, rows := np.empty((samples.length or 0, samples.channels), samples.dtype))
    found = in_memory(rows[turns]).rows(0).samples(Encoding(rows.real.dtype))
    return dataclasses.replace(found, full_scale=samples.full_scale)
