"""Which beamformer a pipeline gets, and where it listens."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from .. import _checks as check
from .._files import PathLike
from ..array import Array
from ..beamformers import ALGORITHMS, Beamformer, DelayAndSum, Robust, Smi, Wideband
from ..beamformers.bank import check_subbands
from ..beamformers.block import BlockBeamformer
from ..beamformers.squint import wide_beams
from ..calibration.validity import warn_if_uncalibrated
from ..constraints import Constraints, Steering, as_beams
from ..errors import UsageError, warn
from ..sources.base import Source
from . import aiming
from .schedule import block_schedule, in_snapshots

#: What the field calls them.
ALIASES = {"mvdr": "smi", "lcmv": "smi"}
#: The signal limits a null to about one over the number of snapshots.
FEW_SNAPSHOTS = 256
#: Options in seconds and Hz, and the arguments that they become.
_TIMED = {"memory": "forgetting", "refresh": "update_every"}


@dataclass
class Plan:
    """Chooses a beamformer as `Pipeline` does, for a stream of your own. Making one checks the arguments.

    Parameters
    ----------
    look, elevation, steering, steering_from, power_inversion
        Where to listen, as for `Pipeline`, with angles in degrees. By default, to a scene's own signal.
    nulls, derivatives
        Azimuths in degrees that get zero gain (by default none), and the main lobe's flatness (default 0).
    algorithm, beamformer, resume
        A name such as "smi" (by default "robust"), or a beamformer that you made, or a state file.
    options
        A dictionary of `subbands`, `memory`, `refresh` and the algorithm's keywords. Empty by default.

    Examples
    --------
    >>> import rrbeam as rb
    >>> from rrbeam.pipeline import Plan
    >>> source = rb.open(rb.Scene(rb.Array.ula(4), None))
    >>> Plan(look=[15, -10], algorithm="mvdr", options={"loading": 0.01}).build(source).weights.shape
    (4, 2)
    """

    look: Any = None
    elevation: Any = None
    nulls: Any = ()
    derivatives: int = 0
    steering: Steering | None = None
    steering_from: Any = None
    power_inversion: bool = False
    algorithm: str | None = None
    beamformer: Beamformer | None = None
    resume: PathLike | None = None
    options: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.nulls, self.derivatives = () if self.nulls is None else self.nulls, self.derivatives or 0
        self.options = {name: value for name, value in self.options.items() if value is not None}
        aims = [
            name for name in ("look", "steering", "steering_from", "power_inversion") if name in self.given
        ]
        if len(aims) > 1:
            raise UsageError(f"give only one of {aims[0]}= and {aims[1]}=")
        if self.elevation is not None and self.look is None:
            raise UsageError("elevation= goes with look=: give both")
        self.looks = [] if self.look is None else aiming.directions(self.look, self.elevation)
        self._aimed, self._shaped = bool(aims), bool({"nulls", "derivatives"} & set(self.given))
        if self._shaped and aims and self.look is None:
            raise UsageError(f"nulls= and derivatives= need a direction: use look= in place of {aims[0]}=")
        if self.resume is None and self.beamformer is None:
            self._check_options()
        elif self.resume is not None and self.beamformer is not None:
            raise UsageError("give only one of resume= and beamformer=")
        elif not isinstance(self.beamformer, Beamformer | None):
            raise UsageError(f"beamformer must be one such as rrbeam.Smi(steering), not {self.beamformer!r}")
        elif extra := [
            n for n in self.given if n in ("algorithm", "power_inversion", *self.options) and n != "track"
        ]:
            holder = "resume" if self.beamformer is None else "beamformer"
            raise UsageError(f"{holder}= brings its own settings: drop {'=, '.join(extra)}=")

    @property
    def given(self) -> list[str]:
        """The names of the arguments that were set."""
        switches = {"nulls": np.isscalar(self.nulls) or len(self.nulls), "options": False}
        switches |= {"derivatives": self.derivatives, "power_inversion": self.power_inversion}
        names = [each.name for each in fields(self)]
        return [*(n for n in names if switches.get(n, getattr(self, n) is not None)), *self.options]

    @property
    def kind(self) -> type[Beamformer]:
        """The class that `algorithm` names."""
        if self.algorithm is None:
            return Smi if self.power_inversion else Robust
        name = check.choice("algorithm", str(self.algorithm).replace("_", "-"), [*ALGORITHMS, *ALIASES])
        return ALGORITHMS[ALIASES.get(name, name)]

    def build(self, source: Source) -> Beamformer:
        """The beamformer for an open `source`, with a memory and a refresh that suit it. Points a Phaser."""
        if source.channels < 2:
            raise UsageError(
                f"{source.name} has one channel, and a beam needs two or more: give all channels"
            )
        if self.resume is not None or self.beamformer is not None:
            return self._take_over(source)
        beams, kind = self._beams(source, None), self.kind
        options = {"dtype": source.dtype, **in_snapshots(source, self.options)}
        if issubclass(kind, BlockBeamformer):
            options |= block_schedule(source, options)
        if _takes(kind, "array"):
            options.setdefault("array", source.array)
        if self.power_inversion and kind is Smi:
            # The load is a share of the jammers' power, and there is no signal here for it to protect.
            options.setdefault("loading", 0)
        if "subbands" not in options:
            return kind(beams, **options)
        if 0 < (each := (source.length or 0) // options["subbands"]) < FEW_SNAPSHOTS:
            warn(f"each subband has only {each} snapshots to learn from: fewer subbands may null deeper")
        options = {"array": source.array, **options, "algorithm": kind.algorithm}
        return Wideband(beams, sample_rate=source.sample_rate, frequency=source.frequency, **options)

    def _check_options(self) -> None:
        kind = self.kind
        if self.power_inversion and kind in (Robust, DelayAndSum):
            raise UsageError(f"power_inversion= is not for {kind.__name__}: leave algorithm= out")
        if kind is not Robust and not self.options.get("track", True):
            del self.options["track"]
        if "subbands" in self.options:
            check_subbands(self.options["subbands"])
        for name in (name for name in self.options if name != "subbands"):
            keyword = _TIMED.get(name, name)
            if not _takes(kind, keyword):
                users = ", ".join(key for key, other in ALGORITHMS.items() if _takes(other, keyword))
                fix = f"it is for {users}" if users else "help(rrbeam.Pipeline) lists the arguments"
                raise UsageError(f"{name}= is not for {kind.algorithm}; {fix}")
            if keyword != name and keyword in self.options:
                raise UsageError(f"{name}= and {keyword}= set the same thing: give one")

    def _beams(self, source: Source, old: Beamformer | None) -> Sequence[Constraints]:
        subbands = (old._options if old else self.options).get("subbands")
        if self.power_inversion:
            return as_beams(np.eye(source.channels)[aiming.held_channel(source.channels)])
        if self.steering_from is not None:
            spans = self.steering_from if np.ndim(self.steering_from) == 2 else [self.steering_from]
            vectors = [
                aiming.heard_alone(source, *checked_span("steering_from", one), subbands) for one in spans
            ]
            return wide_beams(np.stack(vectors, axis=-1), subbands, source.channels)
        if self.steering is not None:
            beams = wide_beams(self.steering, subbands, source.channels)
            _check_fit("steering=", beams, source)
            return beams
        looks = self.looks or [beam._direction for beam in (old._beams if old else ()) if beam._direction]
        if not looks and source.scene is not None and (signal := source.scene.signal) is not None:
            looks = [(signal.azimuth, signal.elevation)]
        if not looks:
            raise UsageError(
                "say where to listen, with look= (`rrbeam scan` finds the direction), steering= or "
                "steering_from=; or null whatever is strong, with power_inversion="
            )
        warn_if_uncalibrated(source.live, source.settings)
        aiming.point_analog(source, looks[0])
        array = aiming.required(aiming.geometry(source, old), source)
        shape = {"nulls": self.nulls, "derivatives": self.derivatives}
        return [Constraints.toward(array, *look, **shape) for look in looks]

    def _take_over(self, source: Source) -> Beamformer:
        """A state is put on the source's array if the user named that, or if it is an analog stage's."""
        beamformer = self.beamformer or self._load(source)
        _check_fit("the beamformer" if self.resume is None else str(self.resume), beamformer._beams, source)
        same = beamformer._analog and self.looks == [beamformer._constraints._direction]
        if self._shaped or (self._aimed and not same):
            beamformer._steer_on(self._beams(source, beamformer), _own_array(source))
            if beamformer._analog:  # What it learnt came through other analog weights.
                beamformer._analog = None
                beamformer.reset()
        elif self.resume is not None or beamformer._analog:
            beamformer = self._put_back(source, beamformer)
        if "track" in self.options:
            if isinstance(beamformer, Robust | Wideband):
                beamformer.track = self.options["track"]
            elif self.options["track"]:
                raise UsageError(f"track= is not for {beamformer.algorithm}; it is for robust")
        return beamformer

    def _put_back(self, source: Any, beamformer: Beamformer) -> Beamformer:
        """Set an analog stage as it was when the beamformer learnt, and put that on the source's array."""
        if (look := beamformer._constraints._direction) is not None:
            warn_if_uncalibrated(source.live, source.settings)
        if aiming.is_analog(source):
            if beamformer._analog:
                source.load_weights(np.array(beamformer._analog[0]) @ [1, 1j])
            else:
                aiming.point_analog(source, look)
            beamformer = self.beamformer or self._load(source)
        if array := _own_array(source):
            beams = aiming.on_array(beamformer._beams, array)
            if beams != list(beamformer._beams):
                beamformer.steer(beams)
        return beamformer

    def _load(self, source: Source) -> Beamformer:
        from ..beamformers.state import load

        assert self.resume is not None
        return load(self.resume, array=_own_array(source))


def checked_span(name: str, span: Any) -> tuple[int, int]:
    if not isinstance(span, list | tuple | np.ndarray) or len(span) != 2:
        raise UsageError(f"{name} must be snapshots as (start, stop), such as (96, 160), not {span!r}")
    start = check.integer(f"the start of {name}", span[0], 0)
    return start, check.integer(f"the end of {name}", span[1], start + 1)


def _takes(kind: type, keyword: str) -> bool:
    return keyword in inspect.signature(kind).parameters


def _own_array(source: Source) -> Array | None:
    return source.array if source._array_given or aiming.is_analog(source) else None


def _check_fit(what: str, beams: Sequence[Constraints], source: Source) -> None:
    if len(beams[0].C) != source.channels:
        raise UsageError(f"{what} is for {len(beams[0].C)} channels, but {source.name} has {source.channels}")
