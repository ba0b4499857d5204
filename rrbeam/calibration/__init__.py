"""Each channel's gain, phase and delay correction, and the settings that it holds for."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Complex
from ..errors import UsageError, warn
from .delays import MAX_DELAY
from .measuring import Samples, measure
from .validity import differences

__all__ = ["Calibration"]

DEFAULT_SNAPSHOTS = 131072


class Calibration:
    """What makes a source's channels alike in gain, phase and delay. `rrbeam.open` applies it.

    `measure` or `load` usually makes one. Each argument is also an attribute.

    Parameters
    ----------
    corrections
        (M,) complex numbers that multiply the channels.
    delays
        (M,), by how many snapshots to delay each channel, so a late one's is negative. All zero if none
        could be told from zero. By default they are unmeasured.
    elements
        A Phaser's eight analog corrections. None by default.
    settings
        The source's `settings` when it was measured. Empty by default.
    quality
        `margin_db`, by which the reference stood above everything else, and `scatter_deg`, the largest
        standard deviation of a channel's phase during the measurement. Empty by default.

    Examples
    --------
    >>> import rrbeam as rb
    >>> scene = rb.Scene(rb.Array.ula(4), rb.Emitter(20, 30), phase_error=40)
    >>> rb.Calibration.measure(rb.open(scene), 20, snapshots=8192).save("cal.json")
    >>> calibrated = rb.Pipeline(rb.open(scene, calibration="cal.json"), look=20).run()
    >>> calibrated.beams[0].misfit < 0.001
    True
    """

    def __init__(
        self,
        corrections: ArrayLike,
        *,
        delays: ArrayLike | None = None,
        elements: ArrayLike | None = None,
        settings: Mapping[str, Any] | None = None,
        quality: Mapping[str, float] | None = None,
    ) -> None:
        self.corrections = _multipliers("corrections", corrections)
        self.delays = None if delays is None else check.finite_array("delays", delays, float)
        if self.delays is not None and (
            self.delays.shape != self.corrections.shape or abs(self.delays).max() > MAX_DELAY
        ):
            raise UsageError(f"delays must have one number for each channel, within ±{MAX_DELAY} snapshots")
        self.elements = None if elements is None else _multipliers("elements", elements)
        if self.elements is not None and (len(self.corrections), len(self.elements)) != (2, 8):
            raise UsageError("elements is for the Phaser, and needs 8 of them beside 2 corrections")
        self.settings = dict(settings or {})
        self.quality = dict(quality or {})

    def __repr__(self) -> str:
        return f"<Calibration of {len(self.corrections)} channels>"

    @classmethod
    def measure(
        cls,
        source: Samples,
        azimuth: float | None,
        *,
        elevation: float = 0.0,
        snapshots: int = DEFAULT_SNAPSHOTS,
        tone: bool = False,
    ) -> Calibration:
        """Measure the channels while one reference is on. A wideband reference gives the delays too.

        Parameters
        ----------
        source
            What `rrbeam.open` gave.
        azimuth, elevation
            The reference's direction in degrees, which needs `source.array`. `elevation` is 0 by default.
            `azimuth` is None for a reference that comes through a splitter.
        snapshots
            How many to measure (default 131,072).
        tone
            Use only the strongest spectral line, so that the reference need not be alone.
        """
        return cls(**measure(source, azimuth, elevation, snapshots, tone))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Calibration:
        """Read `path`: a file that `save` wrote, or the folder of a Phaser's own calibration files."""
        from . import phaser, storage

        if os.path.isdir(path) or os.fspath(path).lower().endswith(".pkl"):
            return cls(**phaser.read_files(path))
        return cls(**storage.read(path))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write JSON to `path`. A file that is there already is replaced whole or not at all."""
        from . import storage

        storage.write(path, self)

    def corrections_for(self, channels: int, settings: Mapping[str, Any]) -> Complex:
        """The (M,) multipliers for a source of so many `channels`. Warns if its `settings` have changed."""
        if channels != len(self.corrections):
            raise UsageError(
                f"the calibration is for {len(self.corrections)} channels but the source has {channels}: "
                "use the same channels as when calibrating, or calibrate again"
            )
        if settings.get("calibrated") is True:  # A KrakenSDR's own calibration stops short of its cables.
            warn("these samples were calibrated when they were recorded: leave the calibration out")
        elif self.elements is not None:
            warn(
                "a Phaser's eight element corrections act in its analog stage, so only a live one takes them"
            )
        if changed := differences(self.settings, settings):
            warn(f"the calibration may not hold: {'; '.join(changed)}. Calibrate again at these settings")
        return self.corrections.copy()


def _multipliers(name: str, value: ArrayLike) -> Complex:
    values = check.finite_array(name, value, complex)
    if values.ndim != 1 or not 1 <= len(values) <= check.MAX_ELEMENTS or not np.all(values):
        raise UsageError(f"{name} must be a list of complex numbers, none of them 0")
    values.flags.writeable = False
    return values
