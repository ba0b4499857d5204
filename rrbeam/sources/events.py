"""What can happen to a stream. Outputs mark these where their format allows."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Event:
    """Damage to the stream, at snapshot `start` of what was delivered.

    `kind` is "overflow", "dropped" or "gap" for `count` snapshots missing before `start` (0 when
    the number is unknown), or "clipped" for clipping within `count` snapshots from `start`.
    """

    kind: str
    start: int
    count: int = 0
    note: str = ""

    def continues(self, last: "Event | None") -> bool:
        """Whether this is clipping that goes straight on from `last`, so that the two are one."""
        return (
            last is not None and last.kind == self.kind == "clipped" and last.start + last.count == self.start
        )


@dataclass(frozen=True)
class Change:
    """A command that took effect at snapshot `start`: "steer", "freeze", "adapt" or "reset".

    A steer has the number of its `beam`, and the new `look` as azimuth and elevation.
    """

    kind: str
    start: int
    beam: int = 0
    look: tuple[float, float] | None = None
