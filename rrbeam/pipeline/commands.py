"""Commands that wait for the end of a block."""

from collections import deque
from typing import Any

from .. import _checks as check
from ..array import Array
from ..beamformers import Beamformer
from ..constraints import Constraints
from ..errors import UsageError, warn
from ..sources.base import Source
from ..sources.events import Change, Event
from . import aiming
from .analog import AnalogStage
from .meter import Meter


class Commands:
    """Any thread adds to `pending`, and the stream calls `obey`.

    A command is checked in its caller's thread, so a wrong one never reaches the stream. A later one
    replaces an earlier one of its kind that is still waiting, so they cannot pile up.
    """

    def __init__(
        self, source: Source, beamformer: Beamformer, meter: Meter, frozen: bool, stage: AnalogStage | None
    ) -> None:
        self.frozen, self._stage = frozen, stage
        #: By "freeze", "track", "reset", "probe", or the number of a beam. Each dict operation is one step.
        self.pending: dict[str | int, Any] = {}
        #: What was done, until the outputs have marked it.
        self.done: deque[Any] = deque()
        self._source, self._meter = source, meter
        self._beamformer: Any = beamformer
        self._track: bool | None = None

    def steer(self, azimuth: float, elevation: float | None, beam: int) -> None:
        source, beams = self._source, self._beamformer._beams
        beam = check.integer("beam", beam, 0, len(beams) - 1)
        old = self.pending.get(beam, beams[beam])
        if elevation is None:
            elevation = old._direction[1] if old._direction else 0.0
        edge = 90 if aiming.is_analog(source) else 360
        look = check.number("azimuth", azimuth, -edge, edge), check.number("elevation", elevation, -90, 90)
        array = aiming.required(aiming.geometry(source, self._beamformer), source)
        self.pending[beam] = self._beamformer._accept(aiming.turned(old, array, look))[0]

    def obey(self) -> None:
        orders = dict(self.pending.popitem() for _ in range(len(self.pending)))
        at = self._meter.snapshots
        if (frozen := orders.pop("freeze", self.frozen)) != self.frozen:
            self.frozen = frozen
            self._meter.publish(frozen=frozen)
            self.done.append(Change("freeze" if frozen else "adapt", at))
        if "track" in orders:
            self._track = orders.pop("track")
            self._meter.publish(tracking=self._track)
        if self._track is not None and not self.frozen:  # The switch designs the weights afresh.
            self._beamformer.track, self._track = self._track, None
        if orders.pop("reset", False):
            self._beamformer.reset()
            self._meter.steered([])
            self.done.append(Change("reset", at))
        probe = orders.pop("probe", False) or 0 in orders
        if steers := {int(number): beam for number, beam in sorted(orders.items())}:
            self._steer(steers)
            self._meter.steered(list(steers))
            self.done += [Change("steer", at, number, beam._direction) for number, beam in steers.items()]
        if stage := self._stage:
            stage.due |= probe
            if stage.due and not self.frozen:
                self._probe(stage)

    def _probe(self, stage: AnalogStage) -> None:
        before, probes = self._source.array, self._meter.status.probes
        self.done.append(Event("probing", self._meter.snapshots, 0, "the beam stopped here for a probe"))
        self._meter.publish(probing=True)
        try:
            report = stage.adapt()
        finally:
            self._meter.publish(probing=False)
        if report is not None:
            self._follow(list(self._beamformer._beams), before)
            self._meter.steered([])
            self._meter.probed = report
            self._meter.publish(probes=probes + 1)

    def _steer(self, steers: dict[int, Constraints]) -> None:
        beamformer, before = self._beamformer, self._source.array
        beams = [steers.get(number, old) for number, old in enumerate(beamformer._beams)]
        if 0 in steers:
            aiming.point_analog(self._source, beams[0]._direction)
        if self._source.array is not before:
            beamformer._analog = self._meter.probed = None
        self._follow(beams, before)

    def _follow(self, beams: list[Constraints], before: Array | None) -> None:
        """Steer the beamformer, on the source's array if its analog stage has changed that."""
        beamformer = self._beamformer
        if (array := self._source.array) is None or array is before:
            beamformer.steer(beams)
            return
        try:
            beams = aiming.on_array(beams, array)
        except UsageError as error:
            warn(f"the analog stage has turned, but the digital one keeps its old response: {error}")
        beamformer._steer_on(beams, array)
        if not self.frozen:  # What was learnt came through other analog weights.
            beamformer.reset()
