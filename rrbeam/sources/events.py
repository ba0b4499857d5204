"""What can happen to a stream. Outputs mark these where their format allows."""

from dataclasses import dataclass

#: The kinds of event whose snapshots are there but are not signal, so that nothing may learn from them.
NOT_SIGNAL = ("calibration", "probing")
#: The kinds that cover snapshots. The others stand for missing ones.
SPANS = ("clipped", *NOT_SIGNAL)
LOSSES = ("overflow", "dropped", "gap")


@dataclass(frozen=True)
class Event:
    """Something that happened to the stream, at snapshot `start` of what was delivered.

    `kind` is "overflow", "dropped" or "gap" for `count` snapshots missing before `start` (0 when
    the number is unknown), or "clipped" for clipping within `count` snapshots from `start`.
    It is "calibration" or "probing" when those snapshots are a calibration signal, or were taken
    while an analog stage tried other weights.
    """

    kind: str
    start: int
    count: int = 0
    note: str = ""

    def continues(self, last: "Event | None") -> bool:
        """Whether this covers the snapshots straight after `last`, so that the two are one."""
        if last is None or last.kind != self.kind:
            return False
        return self.kind in SPANS and last.start + last.count == self.start


@dataclass(frozen=True)
class Change:
    """A command that took effect at snapshot `start`: "steer", "freeze", "adapt" or "reset".

    A steer has the number of its `beam`, and the new `look` as azimuth and elevation.
    """

    kind: str
    start: int
    beam: int = 0
    look: tuple[float, float] | None = None
