"""The default beamformer. _kernels/beam.pxi derives its weights, and docs/robust.md explains them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .. import _checks as check
from ..array import Array
from ..constraints import Constraints, Steering
from ..errors import UsageError
from ..estimation.designing import Design
from ..estimation.report import Report, reports
from .block import BLOCK_FORGETTING, UPDATE_EVERY, BlockBeamformer


class Robust(BlockBeamformer):
    """MVDR that nulls interferers without cancelling the signal, and needs no tuning.

    Parameters
    ----------
    steering
        The look's (M,) steering vector, or `Constraints` with one look and any nulls. For B beams, (M, B)
        or a list of `Constraints`. A vector whose entries differ in size is taken to have been measured,
        and is trusted further than a plane wave.
    array
        The geometry, by default unknown. With it, the look is corrected, the nulls are deeper and the
        emitters are listed.
    look_tolerance
        How far the signal may be from the look, in degrees (default 4, at most 45).
    track
        Let the look follow a moving signal any distance. It needs `array`.
    forgetting
        α in R ← αR + rrᴴ (default 0.9995). The memory is 1 / (1 - α) snapshots.
    update_every
        Snapshots between refreshes of the weights (default 256). The first come after 1, 2, 4, …
    dtype
        complex128 (default) or complex64.

    Examples
    --------
    A jammer 30 dB above the signal, and a look that is 2° off:

    >>> import rrbeam as rb
    >>> scene = rb.Scene(rb.Array.ula(8), rb.Emitter(15, 10), [rb.Emitter(-40, 40)])
    >>> beamformer = rb.Robust(scene.array.steering(13), array=scene.array)
    >>> beam = beamformer.process(rb.open(scene).read())
    >>> round(scene.input_sinr()), round(scene.sinr(beamformer.weights))  # dB
    (-30, 19)
    >>> round(beamformer.look[0])
    15
    """

    algorithm = "robust"
    _KERNEL = "Designed"

    def __init__(
        self,
        steering: Steering,
        *,
        array: Array | None = None,
        look_tolerance: float = 4.0,
        track: bool = False,
        forgetting: float = BLOCK_FORGETTING,
        update_every: int = UPDATE_EVERY,
        dtype: DTypeLike = np.complex128,
    ) -> None:
        super().__init__(steering, dtype)
        if array is not None and not (isinstance(array, Array) and len(array) == self._elements):
            raise UsageError(f"array must be an Array of {self._elements} elements, not {array!r}")
        self._options["array"] = array
        self._options["look_tolerance"] = check.number("look_tolerance", look_tolerance, 0, 45)
        self._set_track(track)
        self._set_schedule(forgetting, update_every)
        self._place()
        self._aim(self._beams)
        self._start()

    @property
    def track(self) -> bool:
        """Whether the look follows the signal. Once switched off, it stays where it had got to."""
        return "track" in self._options

    @track.setter
    def track(self, track: bool) -> None:
        with self._exclusive(changes=True):
            self._set_track(track)
            self._steer_beams(self._beams)

    @property
    def reports(self) -> list[Report]:
        """A `Report` for each beam: its look, the emitters, any faulty channels, and warnings.

        They are worked out when read, from all that has been learnt.
        """
        with self._exclusive():
            return reports(self._estimator, self._kernel.buffers["R"], self._kernel.snapshots)

    @property
    def rank(self) -> int:
        """How many eigenvalues stand above the noise."""
        return self.reports[0].rank

    @property
    def look(self) -> Any:
        """The corrected (azimuth, elevation) in degrees; None without `array`. A list, for several beams."""
        return self._reported("look")

    @property
    def emitters(self) -> Any:
        """A `Sighting` of each, with its `azimuth`, `elevation` and `snr_db`. Empty without `array`."""
        return self._reported("emitters")

    @property
    def misfit(self) -> Any:
        """The share of the emitters' power that the array, or else the steering vector, does not explain."""
        return self._reported("misfit")

    def __getstate__(self) -> dict[str, Any]:
        with self._exclusive():
            return self._state() | {"drifts": self._drifts()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if drifts := state.get("drifts"):
            for beam, drift in zip(self._estimator.beams, drifts, strict=True):
                if len(drift) == len(beam.buffers["drift"]):  # Otherwise it was loaded onto another array.
                    beam.buffers["drift"] = check.finite_array("drifts", drift, float)
        self._kernel.use(self._estimator.designer)
        self._kernel.buffers["w"] = state["buffers"]["w"]

    def _reported(self, name: str) -> Any:
        values = [getattr(report, name) for report in self.reports]
        return values if len(values) > 1 else values[0]

    def _set_track(self, track: bool) -> None:
        if not isinstance(track, bool | np.bool_):
            raise UsageError(f"track must be True or False, not {track!r}")
        if track and self._options["array"] is None:
            raise UsageError("track= follows a direction, so it needs the geometry: give array=")
        self._options.pop("track", None)
        if track:
            self._options["track"] = True

    def _place(self) -> None:
        self._array: Array | None = self._options["array"]
        positions = None if self._array is None else self._array.positions
        self._estimator = Design(self._elements, positions, self._precision)

    def _drifts(self) -> list[list[float]]:
        """How far tracking has moved each look, in direction cosines. Empty if it has moved none."""
        drifts = [beam.buffers["drift"] for beam in self._estimator.beams]
        return [drift.tolist() for drift in drifts] if np.any(drifts) else []

    def _accept(self, steering: Steering) -> tuple[Constraints, ...]:
        beams = super()._accept(steering)
        for beam in beams:
            if np.count_nonzero(beam.f) > 1:
                raise UsageError(
                    f"Robust takes one constraint, not {len(beam.f)}, unless the others are nulls: "
                    "give each signal a beam of its own, or use Smi"
                )
        return beams

    def _start(self) -> None:
        super()._start()
        for beam in self._estimator.beams:
            beam.buffers["drift"] = 0
        self._refresh()

    def _aim(self, beams: tuple[Constraints, ...]) -> None:
        """A beam that keeps its constraints keeps the look that it has tracked to."""
        before = self._estimator.beams
        self._estimator.aim(beams, self._options["look_tolerance"], self.track)
        for old, new, was, now in zip(before, self._estimator.beams, self._beams, beams, strict=False):
            if was is now:
                new.buffers["drift"] = old.buffers["drift"]

    def _steer_beams(self, beams: tuple[Constraints, ...]) -> None:
        if self._array is not self._options["array"]:
            self._place()
        self._aim(beams)
        self._refresh()

    def _refresh(self) -> None:
        self._kernel.use(self._estimator.designer)
