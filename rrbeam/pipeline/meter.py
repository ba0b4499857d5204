"""Keeps a pipeline's status. The stream only counts, and measures now and then; a reader does the rest."""

import dataclasses
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import Complex, decibels
from ..beamformers import Beamformer, Robust, Wideband
from ..estimation.report import Report
from ..sources.base import Source
from ..sources.events import Event
from .aiming import is_analog
from .recent import Recent
from .status import Beam, Losses, Status

MEASURE_SECONDS = 0.25
#: A report on a large array or on subbands is slow, so it is taken less often than that, in at most this
#: share of the time. The rest is timed apart by the same rule, so that it need not wait for a report.
MEASURE_SHARE = 0.03
#: Rate and headroom are averaged over this many measurements.
WINDOW = 8
#: A channel this far below the others does not hear what they hear.
DEAF_DB = 20
#: Levels come from this many snapshots.
LEVEL_SNAPSHOTS = 4096

_COUNTED_AS = {"overflow": "overflows", "dropped": "drops", "gap": "gaps", "clipped": "clipping"}

#: A time, the snapshots by then, and the seconds spent waiting for them where the source knows that.
Mark = tuple[float, int, float | None]


class Meter:
    """Each attribute that a reader uses is replaced whole, so no lock is needed."""

    def __init__(self, source: Source, beamformer: Beamformer | None, frozen: bool, held: int | None) -> None:
        """`held` is power inversion's channel."""
        self._held = held
        self.snapshots = 0
        #: What all the elements of an analog stage saw when they were last probed.
        self.probed: Report | None = None
        self._source, self._beamformer = source, beamformer
        self._started: float | None = None
        self._ended: float | None = None
        self._updated = self._due = self._report_due = 0.0
        self._warnings: tuple[str, ...] = ()
        self._first: Mark | None = None
        self._marks: deque[Mark] = deque(maxlen=WINDOW)
        self._losses = Losses()
        self._clipped: Event | None = None
        self._delivered = 0
        self._tail: tuple[Complex, Complex] | None = None
        #: At the last measurement or steer: (subbands, M, B), with one subband for a narrowband beamformer.
        self.weights: Complex = np.empty((0, source.channels, 0), complex)
        self._robust = issubclass(getattr(beamformer, "_kind", type(beamformer)), Robust)
        tracking = None
        if self._robust and isinstance(beamformer, Robust | Wideband) and beamformer._options["array"]:
            tracking = beamformer.track
        self._measured = Status(frozen=frozen, tracking=tracking, beams=self._beams())
        self.recent = Recent(source.channels, len(self._measured.beams))

    @property
    def status(self) -> Status:
        measured, clipped, now = self._measured, self._clipped, self._ended or time.monotonic()
        return dataclasses.replace(
            measured,
            time=time.time(),
            seconds=now - (self._started or now),
            snapshots=self.snapshots,
            losses=self._losses,
            clipping=clipped is not None and clipped.start + clipped.count >= self._delivered,
            backlog=self._source._backlog(),
            silence=max(now - (self._updated or now), 0),
        )

    def publish(self, **fields: Any) -> None:
        self._measured = dataclasses.replace(self._measured, **fields)

    def begin(self) -> None:
        self._started = self._updated = time.monotonic()
        self.publish(state="running")

    def end(self, state: str, error: str | None = None) -> None:
        """The last measurement gives the rate and the headroom of the whole run."""
        self._ended = time.monotonic()
        last = self._mark()
        try:
            if self._tail is not None:
                self.recent.keep(*self._tail, self.snapshots)
                self._report()
                self._measure(self._first or last, last)
        finally:
            self.publish(state=state, error=error)

    def count(self, block: Complex, output: Complex) -> None:
        """Called between two blocks, by the thread that has the beamformer."""
        self.snapshots += len(block)
        self._tail = block, output
        self._updated = now = time.monotonic()
        if now >= self._due or self.recent.is_short(block):
            self.recent.keep(block, output, self.snapshots)
        if now >= self._due:
            self._marks.append(self._mark())
            self._first = self._first or self._marks[0]
            if now >= self._report_due:
                self._report_due = now + _rest_after(self._report)
            self._due = now + _rest_after(lambda: self._measure(self._marks[0], self._marks[-1]))

    def note(self, events: list[Event]) -> None:
        for event in events:
            if (name := _COUNTED_AS.get(event.kind)) and not event.continues(self._clipped):
                counts = vars(self._losses).copy()
                counts[name] += 1
                counts["dropped_snapshots"] += event.count * (event.kind == "dropped")
                self._losses = Losses(**counts)
            if event.kind == "clipped":
                self._clipped = event
        self._delivered = self._source.position

    def steered(self, numbers: list[int]) -> None:
        """Show new aims at once. What is seen there waits for the next measurement."""
        beams = list(self._measured.beams)
        for number, new in enumerate(self._beams()):
            changes = {"aim": new.aim, "look": new.aim, "signal": None} if number in numbers else {}
            beams[number] = dataclasses.replace(beams[number], weights=new.weights, **changes)  # type: ignore[arg-type]
        self.publish(beams=tuple(beams))

    def _mark(self) -> Mark:
        return self._updated, self.snapshots, getattr(self._source, "waited", None)

    def _beams(self) -> tuple[Beam, ...]:
        if (beamformer := self._beamformer) is None:
            return ()
        self.weights = beamformer.weights.reshape(-1, self._source.channels, len(beamformer._beams))
        columns = self.weights[0].T.tolist()
        return tuple(
            Beam(beam._direction, beam._direction, weights=tuple(weights))
            for beam, weights in zip(beamformer._beams, columns, strict=True)
        )

    def _report(self) -> None:
        """What Robust sees."""
        if not (self._robust and isinstance(self._beamformer, Robust | Wideband)):
            return
        reports, beams = [self.probed] if self.probed else self._beamformer.reports, []
        # A Phaser's two channels cannot tell an interferer's direction from its aliases.
        placed = self.probed or not is_analog(self._source)
        for beam, report in zip(self._measured.beams, reports, strict=True):
            seen = {name: getattr(report, name) for name in ("signal", "misfit", "rank")}
            emitters = tuple(one for one in report.emitters if placed or one.wanted)
            seen |= {"look": report.look or beam.aim, "emitters": emitters}
            beams.append(dataclasses.replace(beam, **seen))
        self._warnings = tuple(warning for report in reports for warning in report.warnings)
        self.publish(beams=tuple(beams))

    def _measure(self, first: Mark, last: Mark) -> None:
        assert self._tail is not None
        block, output = self._tail
        beamformer, beams = self._beamformer, []
        for old, new, level in zip(self._measured.beams, self._beams(), _levels(output), strict=False):
            if self._robust:
                beams.append(dataclasses.replace(old, aim=new.aim, weights=new.weights, level_db=level))
            else:
                beams.append(dataclasses.replace(new, rank=getattr(beamformer, "rank", None), level_db=level))
        levels, warnings = _levels(block), list(self._warnings)
        if self._held is not None and levels[self._held] < np.median(levels) - DEAF_DB:
            warnings.append(
                f"power inversion listens on channel {self._held}, which is far weaker than the others: "
                "check its antenna, or put another channel in its place with --pick (pick=)"
            )
        seconds = last[0] - first[0]
        waited = None if last[2] is None or first[2] is None else last[2] - first[2]
        self.publish(
            beams=tuple(beams),
            skipped=beamformer.skipped if beamformer else 0,
            levels_db=levels,
            rate=(last[1] - first[1]) / seconds if seconds > 0 else None,
            headroom=min(waited / seconds, 1.0) if seconds > 0 and waited is not None else None,
            warnings=tuple(dict.fromkeys(warnings)),
        )


def _rest_after(job: Callable[[], None]) -> float:
    """Do it, and give the seconds until it is due again. A wait for the processor is no part of its cost."""
    started = time.thread_time()
    job()
    return max(MEASURE_SECONDS, (time.thread_time() - started) / MEASURE_SHARE)


def _levels(samples: Complex) -> tuple[float, ...]:
    """Of each column, leaving out NaN and infinity."""
    with np.errstate(over="ignore", invalid="ignore"):
        power = abs(samples[-LEVEL_SNAPSHOTS:].reshape(min(len(samples), LEVEL_SNAPSHOTS), -1)) ** 2
    finite = np.isfinite(power)
    mean = power.sum(axis=0, where=finite, dtype=float) / np.maximum(finite.sum(axis=0), 1)
    return tuple(decibels(mean).tolist())
