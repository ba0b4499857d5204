"""What can happen to a stream. Outputs mark these where their format allows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

#: The kinds of event whose snapshots are there but are not signal, so that nothing may learn from them.
NOT_SIGNAL = ("calibration", "probing")
#: The kinds that cover snapshots. The others stand for missing ones.
SPANS = ("clipped", *NOT_SIGNAL)
LOSSES = ("overflow", "dropped", "gap")


@dataclass(frozen=True)
class Event:
    """Something that happened to the stream.

    Attributes
    ----------
    kind
        "overflow", "dropped" or "gap" for snapshots that are missing, or "clipped". It is "calibration" or
        "probing" for a calibration signal, or while an analog stage tried other weights.
    start, count
        `count` snapshots are missing before snapshot `start` of what was delivered (0 if the number is
        unknown). The other kinds lie within `count` snapshots from `start`.
    note
        The cause in words, or "".
    """

    kind: str
    start: int
    count: int = 0
    note: str = ""

    def continues(self, last: "Event | None") -> bool:
        """Whether this covers the snapshots straight after the event `last`, so that the two are one."""
        if last is None or last.kind != self.kind:
            return False
        return self.kind in SPANS and last.start + last.count == self.start


def counted_from(first: int, events: Iterable[Event]) -> Iterator[Event]:
    """As a stream that starts at snapshot `first` has them. What ended before that is left out."""
    for event in events:
        early = max(first - event.start, 0)
        if not early or (event.kind in SPANS and event.count > early):
            yield Event(event.kind, event.start + early - first, event.count - early, event.note)


def smeared(event: Event, reach: int) -> Event:
    """A calibration burst after a filter whose taps `reach` so far each way. Others stay as they are."""
    if event.kind != "calibration":
        return event
    start = max(event.start - reach, 0)
    return Event(event.kind, start, event.start + event.count + reach - start, event.note)


@dataclass(frozen=True)
class Change:
    """A command that took effect at snapshot `start`: "steer", "freeze", "adapt" or "reset".

    A steer has the number of its `beam`, and the new `look` as azimuth and elevation.
    """

    kind: str
    start: int
    beam: int = 0
    look: tuple[float, float] | None = None
