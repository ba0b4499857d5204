"""What a format's module finds in a file, and the Source that delivers it."""

import bisect
import contextlib
import dataclasses
import itertools
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..._checks import MAX_ELEMENTS, Complex, Real
from ...array import Array
from ...errors import FormatError, warn
from ..base import Source
from ..events import NOT_SIGNAL, Event
from .samples import CHUNK_SAMPLES, Samples, SideBySide

#: Events kept from one file.
MAX_EVENTS = 20_000


@dataclass
class Recording:
    name: str
    samples: Samples
    #: How the file was understood, in words.
    form: str
    sample_rate: float | None = None
    frequency: float | None = None
    full_scale: float | None = None
    #: (K, 3) positions, in metres or in wavelengths, of its own channels or of the whole array.
    metres: Real | None = None
    wavelengths: Real | None = None
    #: Where its first channel belongs in an array that is spread over several files.
    index: int | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    paths: list[Path] = field(default_factory=list)
    #: Damage further on, which is raised once everything before it has been delivered.
    failure: str | None = None


def join_channels(name: str, parts: list[Recording], form: str) -> Recording:
    """One recording with the channels of all `parts`, in the order of their indices if they have them."""
    indexed = len({part.index for part in parts} - {None}) == len(parts)
    if indexed:
        parts = sorted(parts, key=lambda part: part.index or 0)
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
        if (points := _own_points(part, part.metres, part.index if indexed else column)) is not None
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


def _own_points(recording: Recording, points: Real | None, index: int | None) -> Real | None:
    channels = recording.samples.channels
    if points is None or len(points) == channels:
        return points
    if index is not None and index + channels <= len(points):
        return points[index : index + channels]
    warn(f"{recording.name}: its geometry of {len(points)} elements does not fit, and is left out")
    return None


def _in_order(events: list[Event]) -> list[Event]:
    """A stretch that is not signal becomes one event, however many channels and segments mark it."""
    ordered: list[Event] = []
    latest: dict[str, int] = {}
    for event in sorted(events, key=lambda event: event.start):
        last = ordered[latest[event.kind]] if event.kind in latest else None
        if last and event.start <= last.start + last.count:
            count = max(last.count, event.start + event.count - last.start)
            ordered[latest[event.kind]] = dataclasses.replace(last, count=count)
            continue
        if event.kind in NOT_SIGNAL:
            latest[event.kind] = len(ordered)
        ordered.append(event)
    return ordered


class FileSource(Source):
    def __init__(self, recording: Recording, sample_rate: float | None, frequency: float | None) -> None:
        self._samples = samples = recording.samples
        super().__init__(recording.name, samples.channels, samples.dtype.type)
        self.length = None if recording.failure else samples.length
        self.rewindable = samples.length is not None
        self.paths = tuple(recording.paths)
        self.sample_rate = sample_rate or recording.sample_rate
        self.frequency = frequency or recording.frequency
        self.settings.update(recording.settings)
        self.form = recording.form
        self.full_scale = recording.full_scale
        metres = _own_points(recording, recording.metres, recording.index)
        wavelengths = _own_points(recording, recording.wavelengths, None)
        if metres is not None and self.frequency:
            self.array = Array(metres, carrier=self.frequency)
        elif wavelengths is not None:
            self.array = Array(wavelengths)
        elif metres is not None:
            warn(f"{self.name} gives its geometry in metres but no carrier: give --frequency (frequency=)")
        #: Closed with the source.
        self.files = contextlib.ExitStack()
        self._failure = recording.failure
        self._stored_events = recording.events  # A pipe adds to them as it is read.
        self._stored_events[:] = _in_order(recording.events)
        self._read_ahead = np.empty((samples.least, samples.channels), samples.dtype)
        self._rewind()

    def _rewind(self) -> None:
        self._next = 0
        self._reported = 0
        self._waiting = self._read_ahead[:0]

    def _fill(self, out: Complex) -> int:
        done = 0
        while done < len(out):
            try:
                count = self._fill_some(out[done:])
            except (OSError, FormatError):
                if not done:
                    raise
                break  # The next call meets the same failure.
            if not count:
                break
            done += count
            self._next += count
        if self._failure and not done:
            raise FormatError(self._failure)
        due = bisect.bisect_left(
            self._stored_events, self._next, self._reported, key=lambda event: event.start
        )
        self._events += self._stored_events[self._reported : due]
        self._reported = due if self.rewindable else 0
        del self._stored_events[: due - self._reported]
        return done

    def _fill_some(self, out: Complex) -> int:
        samples = self._samples
        if not len(self._waiting):
            most = max(CHUNK_SAMPLES // samples.channels, samples.least)
            if samples.length is not None:
                most = min(most, samples.length - self._next)
            if not most:
                return 0
            if len(out) >= samples.least:
                return samples.read(self._next, out[:most])
            self._waiting = self._read_ahead[: samples.read(self._next, self._read_ahead[:most])]
        count = min(len(out), len(self._waiting))
        out[:count], self._waiting = self._waiting[:count], self._waiting[count:]
        return count

    def _close(self) -> None:
        self.files.close()
