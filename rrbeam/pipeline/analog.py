"""When to probe a Phaser's analog stage, and what becomes of the result."""

import contextlib
from typing import Any

import numpy as np

from .._checks import Complex
from ..beamformers import Beamformer
from ..errors import BoardError, UsageError, warn
from ..estimation.probing import ALIKE, output
from ..estimation.report import Report
from ..sources.base import Source

#: The output is judged over this long, and over this many snapshots at least.
WINDOW_SECONDS, WINDOW_SNAPSHOTS = 0.05, 32768
#: It must be worse for this many windows running. The number doubles, up to the second, whenever a probe
#: follows the last within SOON times as many, so that a restless scene still gets a beam.
PATIENCE, MOST_PATIENCE, SOON = 2, 256, 8
#: The rise that counts as worse starts at ALIKE, and grows to this while probes find nothing better.
MOST_RISE = 2.0


def board_of(source: Any) -> Any:
    """The Phaser behind any band. The error says why there is none to adapt."""
    name = source.name
    while source._channel:
        source = source._inner
    if not hasattr(source, "probing"):
        raise UsageError(f"adapt_analog= needs a live Phaser, and {name} has no analog stage: leave it out")
    if not source._elements_calibrated:
        raise UsageError(
            "adapt_analog= needs the Phaser's elements calibrated: run `rrbeam calibrate` on a reference, "
            "and give its file with --calibration (calibration=)"
        )
    if source._fixed:
        raise UsageError("adapt_analog= finds its own weights: leave --analog-weights (analog_weights=) out")
    source._need_both_channels("probed")
    return source


class AnalogStage:
    """The stream calls `watch` with each block, and `adapt` when that or the user has set `due`."""

    def __init__(self, source: Source, beamformer: Beamformer) -> None:
        beams = beamformer._beams
        if len(beams) > 1 or beams[0]._direction is None or len(beams[0].f) > 1:
            raise UsageError("adapt_analog= serves one look=, with no nulls= or derivatives=: give just that")
        self._source: Any = source
        self._board, self._beamformer = board_of(source), beamformer
        self._window = max(WINDOW_SNAPSHOTS, WINDOW_SECONDS * (source.sample_rate or 0))
        self._sum: Any = 0
        self._count = 0
        self.due = beamformer._analog is None
        #: The power that counts as good, and the last window's.
        self._good = self._power = beamformer._analog[1] if beamformer._analog else 0.0
        self._rise, self._patience, self._steady = ALIKE, PATIENCE, True
        self._windows = self._worse = 0

    def watch(self, block: Complex) -> None:
        self._sum += block.T @ block.conj()
        self._count += len(block)
        if self._count >= self._window:
            self._power = self._power_behind(self._sum / self._count)
            self._sum, self._count = 0, 0
            # A probe's own figure is rough, and covers more than a band does.
            self._good = self._good if self._windows else min(self._good, self._power)
            self._windows += 1
            self._worse = self._worse + 1 if self._power > self._rise * self._good else 0
            self.due |= self._worse >= self._patience

    def adapt(self) -> Report | None:
        """Probe, and load the better weights. None if that was cut short, with the old ones loaded again."""
        beamformer, old, worsened = self._beamformer, self._board._weights, self._worse >= self._patience
        look, tolerance = beamformer._constraints._direction, beamformer._options.get("look_tolerance", 4.0)
        soon = worsened and self._windows < SOON * self._patience
        self._patience = min(2 * self._patience, MOST_PATIENCE) if soon else PATIENCE
        self._sum, self._count, self._windows, self._worse, self.due = 0, 0, 0, 0, False
        good, self._good = self._good, 0.0  # Unless it ends well, the probe is made again.
        self._source.flush()
        with contextlib.suppress(InterruptedError), self._surviving():
            with self._board.probing() as prober:
                found = prober.adapt(look, old, tolerance, keen=not (worsened and good))
            if found.weights is not old:
                self._source.load_weights(found.weights)
            power = ALIKE * self._power_behind(found.covariance)
            if worsened and found.weights is old:  # The signal itself has grown.
                power, self._rise = max(power, self._power), min(self._rise**2, MOST_RISE)
            else:
                self._rise = ALIKE
            self._good = power if found.steady or not self._steady else 0.0
            self._steady = found.steady
            beamformer._analog = np.column_stack([found.weights.real, found.weights.imag]).tolist(), power
            return found.report
        return None

    @contextlib.contextmanager
    def _surviving(self) -> Any:
        try:
            yield
        except BoardError as error:
            if not self._board._reconnects:
                raise
            warn(f"probing was cut short: {error}")

    def _power_behind(self, covariance: Complex) -> float:
        response = self._source.array.steering(*self._beamformer._constraints._direction or ())
        return output(response / np.linalg.norm(response), covariance + 1e-30 * np.eye(len(response)))[1]
