"""The picture of `rrbeam run`."""

from typing import Any

import numpy as np

from .._checks import decibels
from ..analysis.figure import new_figure
from ..analysis.spectra import azimuth_grid
from ..array import Array
from .history import History

GREEN, RED = "tab:green", "tab:red"


def draw_run(history: History, marks: list[tuple[float, bool]], elevation: float) -> Any:
    """The beam pattern, with (azimuth, wanted) marks, beside the learning curve."""
    figure = new_figure(11, 4.2)
    left, right = figure.subplots(1, 2)
    beamformer, source = history.beamformer, history.source
    figure.suptitle(f"{beamformer.algorithm} on {source.name}", parse_math=False)
    weights = beamformer.weights
    if source.array is None:
        left.bar(np.arange(len(weights)), abs(weights))
        left.set(title="Final weights (no geometry, so no pattern)", xlabel="channel", ylabel="magnitude")
    else:
        _pattern(left, source.array, weights, beamformer.constraints._quiescent, marks, elevation)
    if history.sinr:
        snapshots, sinr, optimum = np.array(history.sinr).T
        right.semilogx(snapshots, sinr, label=beamformer.algorithm)
        right.semilogx(snapshots, optimum, "k--", linewidth=1, label="optimum")
        right.set(title="Learning curve", ylabel="output SINR (dB)")
        right.set_ylim(bottom=max(right.get_ylim()[0], optimum.max() - 70))
    else:
        starts = np.arange(0, history.snapshots, history.stride, dtype=np.int64)
        lengths = np.minimum(history.stride, history.snapshots - starts)
        for energy, label in zip(history.energy.T, ["input, one element", "output"], strict=True):
            power = energy[: len(starts)] / lengths
            right.plot(starts, np.where(power > 0, decibels(power), np.nan), linewidth=1, label=label)
        right.set(title="Learning curve", ylabel="power (dB)")
    right.set_xlabel("snapshots")
    right.legend()
    right.grid(alpha=0.3)
    return figure


def _pattern(
    axes: Any, array: Array, weights: Any, quiescent: Any, marks: list[tuple[float, bool]], elevation: float
) -> None:
    azimuths = np.union1d(azimuth_grid(array, 0.1), [azimuth for azimuth, _ in marks])
    steering = array.steering(azimuths, elevation)
    axes.plot(azimuths, decibels(abs(quiescent.conj() @ steering) ** 2), color="0.75", label="delay-and-sum")
    gain = decibels(abs(weights.conj() @ steering) ** 2)
    axes.plot(azimuths, gain, label="final weights")
    for wanted, colour, label in ((True, GREEN, "signal"), (False, RED, "interferer")):
        for index, azimuth in enumerate(angle for angle, kind in marks if kind == wanted):
            axes.axvline(azimuth, color=colour, linestyle=":", label=None if index else label)
    axes.set(title="Beam pattern", xlabel="azimuth (degrees)", ylabel="gain (dB)", xlim=azimuths[[0, -1]])
    axes.set_ylim(max(gain.min(), gain.max() - 85) - 5, max(gain.max(), 0) + 5)
    axes.legend(loc="lower left", fontsize="small")
    axes.grid(alpha=0.3)
