"""Puts recordings together, as channels. Those with sample counts are aligned by them."""

import bisect
import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._checks import MAX_ELEMENTS
from ...errors import FormatError, warn
from ..events import LOSSES, Event
from .recording import Recording, losses, own_points
from .samples import Samples, side_by_side, spliced, stretch

#: A stretch with nothing missing: its start and its stop in the receiver's count, and where it lies.
Run = tuple[int, int, Samples, int]


def join_channels(name: str, parts: list[Recording], form: str) -> Recording:
    """One recording with the channels of all `parts`, in the order of their indices if they have them."""
    if len(parts) == 1:
        return dataclasses.replace(parts[0], name=name)
    indexed = len({part.index for part in parts} - {None}) == len(parts)
    if indexed:
        parts = sorted(parts, key=lambda part: part.index or 0)
    parts = _aligned(name, parts)
    samples = side_by_side([part.samples for part in parts])
    if samples.channels > MAX_ELEMENTS:
        raise FormatError(f"{name} has {samples.channels:,} channels, and the limit is {MAX_ELEMENTS:,}")
    if len({part.samples.length for part in parts} - {None}) > 1:
        warn(f"{name}: the channels differ in length; using the first {samples.length:,} snapshots of each")
    shared: dict[str, Any] = {}
    for key in ("sample_rate", "frequency"):
        values = sorted({getattr(part, key) for part in parts} - {None})
        if values and values[-1] > values[0] * (1 + 1e-6):
            raise FormatError(
                f"{name}: the channels differ in {key.replace('_', ' ')} ({values[0]:g} and "
                f"{values[-1]:g} Hz), so they are not one capture; open those that belong together"
            )
        shared[key] = values[0] if values else None
    columns = itertools.accumulate((part.samples.channels for part in parts), initial=0)
    placed = [
        points
        for part, column in zip(parts, columns, strict=False)
        if (points := own_points(part, part.metres, part.index if indexed else column)) is not None
    ]
    return dataclasses.replace(
        parts[0],
        name=name,
        samples=samples,
        form=f"{form} ({parts[0].form})",
        metres=np.concatenate(placed) if len(placed) == len(parts) else None,
        wavelengths=None,
        index=None,
        events=list(dict.fromkeys(event for part in parts for event in part.events)),
        paths=[path for part in parts for path in part.paths],
        **shared,
    )


def _aligned(name: str, parts: list[Recording]) -> list[Recording]:
    """Each part cut down to the samples that all of them have."""
    counts = [part.indices for part in parts]
    if not all(counts) or all(each == counts[0] for each in counts):
        return parts
    runs = [runs_of(part) for part in parts]
    edges = sorted({edge for own in runs for run in own for edge in run[:2]})
    shared: list[Any] = [
        *filter(all, ([_within(own, *span) for own in runs] for span in itertools.pairwise(edges)))
    ]
    if not shared:
        raise FormatError(
            f"{name}: by their sample counts the channels have no sample in common, so they are not one "
            "capture; if they are, correct those counts (core:global_index, in SigMF)"
        )
    parts = [from_runs(part, own) for part, own in zip(parts, zip(*shared, strict=True), strict=True)]
    length = parts[0].samples.length
    warn(f"{name}: the channels are aligned by their sample counts, which leaves {length:,} snapshots")
    return parts


def runs_of(part: Recording) -> list[Run]:
    length = part.samples.length or 0
    places = itertools.pairwise([*(place for place in part.indices if place < length), length])
    return [(part.indices[at], part.indices[at] + stop - at, part.samples, at) for at, stop in places]


def _within(runs: list[Run], start: int, stop: int) -> Run | None:
    """That stretch of the receiver's count, if one of the runs has it."""
    if after := bisect.bisect_right(runs, start, key=lambda run: run[0]):
        first, last, samples, at = runs[after - 1]
        if stop <= last:
            return start, stop, samples, at + start - first
    return None


def from_runs(part: Recording, runs: Sequence[Run]) -> Recording:
    """`part` with these samples in place of its own. Its events move with them."""
    samples = spliced([stretch(own, at, stop - start) for start, stop, own, at in runs])
    starts = [0, *itertools.accumulate(stop - start for start, stop, *_ in runs)]
    indices = {at: run[0] for at, run in zip(starts, runs, strict=False)}

    def moved(place: int) -> int:
        piece = max(bisect.bisect_right(runs, place, key=lambda run: run[3]) - 1, 0)
        return min(starts[piece] + max(place - runs[piece][3], 0), starts[piece + 1])

    spans = [
        Event(event.kind, moved(event.start), count, event.note)
        for event in part.events
        if event.kind not in LOSSES and (count := moved(event.start + event.count) - moved(event.start))
    ]
    return dataclasses.replace(part, samples=samples, events=losses(indices) + spans, indices=indices)
