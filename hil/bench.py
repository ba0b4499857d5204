"""A board, the emitters in front of it, and the limits that it must meet."""

import contextlib
import io
import json
import os
import platform
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import rrbeam as rb
from rrbeam import cli
from rrbeam._checks import Complex
from rrbeam.sources import use_array
from rrbeam.sources.adi import library
from rrbeam.textfiles.geometry import parse_array

from .virtual import EMITTERS, Rig

Switch = Callable[[Collection[str]], None]


@dataclass(frozen=True)
class Placed:
    """An emitter's direction. A reference that comes through a splitter has none."""

    azimuth: float | None
    tone: bool = False


@dataclass(frozen=True)
class Limits:
    level_spread_db: float = 10.0
    phase_drift_deg: float = 2.0
    phase_error_deg: float = 5.0
    gain_error_db: float = 1.0
    suppression_db: float = 20.0
    rate_error: float = 0.02
    analog_suppression_db: float = 10.0


@dataclass
class Bench:
    """`settings` are options of `rrbeam.open`. `switch` turns the named emitters on and the others off."""

    name: str
    uri: str
    settings: dict[str, Any] = field(default_factory=dict)
    array: str | None = None
    emitters: Mapping[str, Placed] = field(default_factory=dict)
    switch: Switch | None = None
    limits: Limits = field(default_factory=Limits)
    #: How long the phase and rate checks each run.
    seconds: float = 10.0
    #: A file to use, in place of calibrating.
    calibration: str | None = None
    #: Whether checks may go by the clock.
    real_time: bool = True
    #: What is tested: one of rrbeam's algorithms, or what `own(steering, array)` makes.
    algorithm: str | None = None
    own: Callable[[Complex, rb.Array], Any] | None = None
    _on: set[str] | None = None

    @classmethod
    def virtual(cls, name: str, rig: Rig, real_time: bool) -> "Bench":
        return cls(
            name,
            rig.uri,
            {"board": name, "sample_rate": rig.board.sample_rate(), "buffer_size": 32768, **rig.options},
            None if name == "phaser" else f"ula:{rig.board.channels}:0.5",
            {role: Placed(emitter.azimuth) for role, emitter in EMITTERS.items()},
            rig.emit,
            seconds=3.0 if real_time else 0.0,
            real_time=real_time,
        )

    def emit(self, *names: str) -> None:
        """Leave on those of `names` that this bench has, and nothing else."""
        wanted = set(names) & set(self.emitters)
        if self.emitters and self.switch is not None and wanted != self._on:
            self.switch(sorted(wanted))
            self._on = wanted

    def open(self, calibration: str | None = None, look: float | None = None) -> Any:
        """The source. It always has an array: a half-wavelength line, if the bench names none."""
        source: Any = rb.open(self.uri, calibration=calibration, **self.settings)
        try:
            if self.array is not None:
                use_array(source, parse_array(self.array, carrier=source.frequency))
            source.array = source.array or rb.Array.ula(source.channels)
            if look is not None and hasattr(source, "steer"):
                source.steer(look)
        except BaseException:
            source.close()
            raise
        return source

    def beamformer(self, source: Any, look: float) -> Any:
        """The user's own, or the one that `rrbeam run` would make."""
        if self.own is not None:
            return self.own(source.array.steering(look), source.array)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*not calibrated", rb.RrbeamWarning)
            return rb.Pipeline(source, look, algorithm=self.algorithm).beamformer

    def facts(self) -> dict[str, str]:
        """What a report needs for the run to be repeated."""
        with self.open() as source:
            settings, board = source.settings, source._board
            contexts = {board.uri: board.context, settings.get("radio_uri", board.uri): board.device.ctx}
        found = {"URI": self.uri, "settings": json.dumps(settings)}
        for uri, context in contexts.items():
            stated = {key: context.attrs.get(key) for key in ("hw_model", "fw_version", "local,kernel")}
            found[f"firmware at {uri}"] = _listed(stated | {"iiod": "{}.{}".format(*context.version)})
        packages = {name: library.package_version(name) for name in ("numpy", "pyadi-iio", "pylibiio")}
        core = {
            "rrbeam": rb.__version__,
            "Python": platform.python_version(),
            "libiio": library.libiio_version(),
        }
        own = getattr(self.own, "__name__", str(self.own)) if self.own else None
        return found | {"versions": _listed(core | packages), "beamformer": own or self.algorithm or "robust"}

    def command(self, name: str, **options: object) -> dict[str, Any]:
        """Run an rrbeam command on the board, and return its JSON."""
        flags = []
        for key, value in {**self.settings, "array": self.array, **options, "json": True}.items():
            flag = f"--{key.replace('_', '-')}"
            if value is True:
                flags.append(flag)
            elif value is not None and value is not False:
                flags.append(f"{flag}={','.join(map(str, value)) if isinstance(value, list) else value}")
        with (
            contextlib.redirect_stdout(io.StringIO()) as out,
            contextlib.redirect_stderr(io.StringIO()) as err,
        ):
            try:
                cli.main([name, self.uri, *flags])
            except SystemExit as end:
                if end.code:
                    raise rb.BoardError(err.getvalue().strip()) from None
        return dict(json.loads(out.getvalue()))

    def calibrate(self, path: os.PathLike[str]) -> str:
        reference = self.emitters["reference"]
        self.emit("reference")
        self.command(
            "calibrate",
            reference=reference.azimuth,
            splitter=reference.azimuth is None,
            tone=reference.tone,
            output=os.fspath(path),
        )
        return os.fspath(path)


def _listed(values: Mapping[str, object]) -> str:
    return ", ".join(f"{name} {value}" for name, value in values.items() if value)
