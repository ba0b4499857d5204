"""Puts recordings together, as channels or one after another."""

import bisect
import dataclasses
import itertools
from typing import Any

import numpy as np

from ..._checks import MAX_ELEMENTS
from ...errors import FormatError, warn
from ..events import LOSSES, Event
from .recording import Recording, losses, own_points
from .samples import Samples, SideBySide, Spliced

#: A stretch with nothing missing: its start and its stop in the receiver's count, and its start in the file.
Run = tuple[int, int, int]


def join_channels(name: str, parts: list[Recording], form: str) -> Recording:
    """One recording with the channels of all `parts`, in the order of their indices if they have them."""
    indexed = len({part.index for part in parts} - {None}) == len(parts)
    if indexed:
        parts = sorted(parts, key=lambda part: part.index or 0)
    parts = _aligned(name, parts)
    samples = SideBySide([part.samples for part in parts])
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
        full_scale=parts[0].full_scale if all(part.full_scale for part in parts) else None,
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
    runs = [_runs(part) for part in parts]
    edges = sorted({edge for own in runs for run in own for edge in run[:2]})
    shared = [
        (start, stop, places)
        for start, stop in itertools.pairwise(edges)
        if None not in (places := [_place(own, start) for own in runs])
    ]
    if not shared:
        raise FormatError(
            f"{name}: by core:global_index the channels have no sample in common, so they are not one "
            "capture; if they are, correct that key"
        )
    lengths = [stop - start for start, stop, _ in shared]
    warn(f"{name}: the channels are aligned by their sample counts, which leaves {sum(lengths):,} snapshots")
    starts = [0, *itertools.accumulate(lengths)]
    indices = {at: run[0] for at, run in zip(starts, shared, strict=False)}
    cut = []
    for k, part in enumerate(parts):
        own: list[int] = [places[k] or 0 for *_, places in shared]

        def moved(place: int, own: list[int] = own) -> int:
            piece = max(bisect.bisect_right(own, place) - 1, 0)
            return starts[piece] + min(max(place - own[piece], 0), lengths[piece])

        spans = [
            Event(event.kind, moved(event.start), count, event.note)
            for event in part.events
            if (count := moved(event.start + event.count) - moved(event.start)) and event.kind not in LOSSES
        ]
        samples = Spliced([(part.samples, *piece) for piece in zip(own, lengths, strict=True)])
        cut.append(
            dataclasses.replace(part, samples=samples, events=losses(indices) + spans, indices=indices)
        )
    return cut


def join_in_time(name: str, parts: list[Recording]) -> Recording:
    """One after another, in the order of their counts. Parts that start together are channels."""
    starts: dict[int, list[Recording]] = {}
    for part in parts:
        starts.setdefault(part.indices[0], []).append(part)
    parts = [join_channels(name, own, "one file a channel") if own[1:] else own[0] for own in starts.values()]
    if len({(part.samples.channels, part.samples.dtype, part.sample_rate) for part in parts}) > 1:
        raise FormatError(f"{name}: the files differ in channels or rate; list every file of each channel")
    runs = sorted(((run, part.samples) for part in parts for run in _runs(part)), key=lambda pair: pair[0])
    pieces: list[tuple[Samples, int, int]] = [(own, at, stop - start) for (start, stop, at), own in runs]
    places = itertools.accumulate((length for *_, length in pieces), initial=0)
    gaps = losses({at: run[0] for at, (run, _) in zip(places, runs, strict=False)})
    if not pieces or any(gap.count < 0 for gap in gaps):
        raise FormatError(f"{name}: the files overlap in time, or are empty; list those of one recording")
    return dataclasses.replace(
        parts[0],
        name=name,
        samples=Spliced(pieces),
        form=f"{parts[0].form}, in time order",
        events=gaps,
        paths=[path for part in parts for path in part.paths],
    )


def _runs(part: Recording) -> list[Run]:
    length = part.samples.length or 0
    places = itertools.pairwise([*(place for place in part.indices if place < length), length])
    return [(part.indices[at], part.indices[at] + stop - at, at) for at, stop in places]


def _place(runs: list[Run], count: int) -> int | None:
    """Where in the file the sample with that count is."""
    start, stop, at = (
        runs[bisect.bisect_right(runs, count, key=lambda run: run[0]) - 1] if runs else (0, 0, 0)
    )
    return at + count - start if start <= count < stop else None
