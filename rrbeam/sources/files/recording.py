"""What a format's module finds in a file, and the Source that delivers it."""

import bisect
import contextlib
import dataclasses
import itertools
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..._checks import Complex, Real
from ...array import SPEED_OF_LIGHT, Array
from ...errors import FormatError, warn
from ..base import Loan, Source
from ..events import NOT_SIGNAL, Event
from .samples import Samples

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
    #: (K, 3) positions, in metres or in wavelengths, of its own channels or of the whole array.
    metres: Real | None = None
    wavelengths: Real | None = None
    #: Where its first channel belongs in an array that is spread over several files.
    index: int | None = None
    #: The receiver's own count of samples, by snapshot: at the first, and after each loss.
    indices: dict[int, int] = field(default_factory=dict)
    #: Whether it is one of the files into which a long recording was cut.
    serial: bool = False
    settings: dict[str, Any] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    paths: list[Path] = field(default_factory=list)
    #: Damage further on, which is raised once everything before it has been delivered.
    failure: FormatError | None = None

    def __post_init__(self) -> None:
        """Zero or less stands for baseband, or for not known."""
        stated = (self.sample_rate, self.frequency)
        self.sample_rate, self.frequency = (float(x) if x and 0 < x <= 1e12 else None for x in stated)


def losses(indices: dict[int, int]) -> list[Event]:
    """The gaps that `Recording.indices` shows."""
    leads = itertools.pairwise((at, count - at) for at, count in indices.items())
    gaps = [Event("gap", at, lead - before) for (_, before), (at, lead) in leads if lead != before]
    return gaps[:MAX_EVENTS]


def own_points(recording: Recording, points: Real | None, index: int | None) -> Real | None:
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
        self.full_scale = samples.full_scale
        metres = own_points(recording, recording.metres, recording.index)
        wavelengths = own_points(recording, recording.wavelengths, None)
        if metres is not None and self.frequency:
            self.array = Array(metres * (self.frequency / SPEED_OF_LIGHT))
        elif wavelengths is not None:
            self.array = Array(wavelengths)
        elif metres is not None:
            warn(f"{self.name} gives its geometry in metres but no carrier: give --frequency (frequency=)")
        #: Closed with the source.
        self.files = contextlib.ExitStack()
        self._failure = recording.failure
        self._stored_events = recording.events
        self._stored_events[:] = _in_order(recording.events)
        self._read_ahead = np.empty((samples.least, samples.channels), samples.dtype)
        self._rewind()

    def _rewind(self) -> None:
        self._next = 0
        self._error: Exception | None = None
        self._waiting = self._read_ahead[:0]
        # A pipe adds to its events as it is read.
        self._coming = self._stored_events.copy() if self.rewindable else self._stored_events

    def _fill(self, out: Complex) -> int:
        first = self._next
        try:
            while not self._error and (count := self._fill_some(out[self._next - first :])):
                self._advance(count)
        except (OSError, FormatError) as error:
            self._error = error  # What came before it is delivered first.
        if self._next == first and (failure := self._error or self._failure):
            raise failure
        return self._next - first

    def _fill_some(self, out: Complex) -> int:
        if not len(self._waiting):
            if not 0 < len(out) < len(self._read_ahead):
                return self._samples.some(self._next, out)
            self._waiting = self._read_ahead[: self._samples.some(self._next, self._read_ahead)]
        count = min(len(out), len(self._waiting))
        out[:count], self._waiting = self._waiting[:count], self._waiting[count:]
        return count

    def _lend(self, most: int) -> Loan | None:
        most = min(most, (self._samples.length or 0) - self._next)
        if most <= 0 or self._closed or self._conditioner or self._error or len(self._waiting):
            return None
        loan = self._samples.lend(self._next, most)
        if loan is None or not (block := loan[0].view(self.dtype)).flags.aligned:
            return None
        self._advance(most)
        self.position += most
        return block.reshape(most, self.channels), loan[1]

    def _advance(self, count: int) -> None:
        self._next += count
        due = bisect.bisect_left(self._coming, self._next, key=lambda event: event.start)
        self._events += self._coming[:due]
        del self._coming[:due]

    def _close(self) -> None:
        self.files.close()
