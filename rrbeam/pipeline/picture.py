"""The picture of a run: the beam pattern, the spectrum before and after, and the learning curve."""

from typing import Any

import numpy as np

from .._checks import Complex, decibels
from ..analysis.plots import finish, plot_map, plot_pattern, plot_spectrum
from ..analysis.spectra import azimuth_grid, subband_array
from ..array import Array
from ..beamformers import Beamformer, Wideband
from .history import History

GREY = "0.6"


def draw(
    axes: Any, history: History, beamformer: Beamformer, array: Array | None, summary: dict[str, Any]
) -> None:
    pattern, spectrum, learning = axes
    beams = summary["beams"]
    names = ["output"] if len(beams) == 1 else [f"beam {number}" for number in range(len(beams))]
    weights = beamformer.weights.reshape(summary["channels"], -1)
    if isinstance(beamformer, Wideband):
        _subbands(pattern, array, beamformer, beams[0].get("aim", (0, 0))[1], summary["sample_rate"])
    elif array is None:
        _weights(pattern, weights, names)
    else:
        _pattern(pattern, array, weights, beamformer, beams, names)
    if history.snapshots:
        rate = summary["sample_rate"]
        # Subbands take longer to learn, and what they let through meanwhile would hide the result.
        kept = history.samples[len(history.samples) // 8 * isinstance(beamformer, Wideband) :]
        plot_spectrum(kept[:, 0], rate, ax=spectrum, label="input, channel 0", color=GREY)
        for samples, name in zip(kept.T[1:], names, strict=True):
            plot_spectrum(samples, rate, ax=spectrum, label=name)
    spectrum.set_title("Spectrum before and after")
    (_sinr if history.sinr else _power)(learning, history, names)
    finish(learning).set(title="Learning curve", xlabel="snapshots")


def _pattern(
    ax: Any, array: Array, weights: Complex, beamformer: Beamformer, beams: list[Any], names: list[str]
) -> None:
    """The marks are a scene's truth, or else what was seen."""
    signals, others = [], []
    for beam in beams:
        if "interferers" in beam:
            signals.append(beam["signal_azimuth"])
            others += [one["azimuth"] for one in beam["interferers"]]
        else:
            signals += [one.azimuth for one in beam.get("emitters", ()) if one.wanted]
            others += [one.azimuth for one in beam.get("emitters", ()) if not one.wanted]
    marks = {"signals": signals, "interferers": [x for x in others if all(abs(x - s) > 1 for s in signals)]}
    elevation = beams[0].get("aim", (0, 0))[1]
    if len(beams) == 1:
        quiescent, label = beamformer._constraints._quiescent, "before adapting"
        plain = array
        if beamformer._analog and hasattr(array, "_elements"):  # The analog stage has adapted too.
            plain = array._elements
            quiescent = plain.steering(*beams[0]["aim"]) / len(plain)
        plot_pattern(plain, quiescent, elevation=elevation, ax=ax, color=GREY, linewidth=1, label=label)
    label = "final weights" if len(beams) == 1 else names  # type: ignore[assignment]
    plot_pattern(array, weights, elevation=elevation, ax=ax, label=label, **marks).set_title("Beam pattern")


def _subbands(
    ax: Any, array: Array | None, beamformer: Wideband, elevation: float, rate: float | None
) -> None:
    """The first beam's pattern in each subband, or without the geometry its weights."""
    weights = np.atleast_3d(beamformer.weights)[..., 0]
    which = " of beam 0" * (len(beamformer._beams) > 1)
    if array is None:
        plot_map(ax, np.arange(weights.shape[1]), abs(weights) ** 2, rate, "size (dB)")
        ax.locator_params("y", integer=True)
        ax.set(title=f"Weights{which} (no geometry, so no pattern)", ylabel="channel")
        return
    azimuths = azimuth_grid(array, 0.25)
    count, carrier = len(weights), beamformer._options["frequency"]
    arrays = [subband_array(array, k, count, rate, carrier) for k in range(count)]
    waves = [one.steering(azimuths, elevation) for one in arrays]
    gains = [abs(w.conj() @ wave) ** 2 for w, wave in zip(weights, waves, strict=True)]
    plot_map(ax, azimuths, np.array(gains), rate, "gain (dB)").set_title(
        f"Beam pattern{which} in each subband"
    )


def _weights(ax: Any, weights: Complex, names: list[str]) -> None:
    ax.plot(abs(weights), "o", label=names if len(names) > 1 else "final weights")
    ax.locator_params("x", integer=True)
    ax.set_ylim(0, 1.1 * abs(weights).max())
    finish(ax).set(title="Weights (no geometry, so no pattern)", xlabel="channel", ylabel="magnitude")


def _sinr(ax: Any, history: History, names: list[str]) -> None:
    snapshots, *curves = np.array(history.sinr).T
    for number, name in enumerate(names):
        ax.semilogx(snapshots, curves[2 * number], label=name)
    for number, optimum in enumerate(curves[1::2]):
        ax.semilogx(snapshots, optimum, "k--", linewidth=1, label=None if number else "optimum")
    ax.set_ylim(bottom=max(ax.get_ylim()[0], np.max(curves[1::2]) - 70))
    ax.set_ylabel("output SINR (dB)")


def _power(ax: Any, history: History, names: list[str]) -> None:
    starts = np.arange(0, history.snapshots, history.stride, dtype=np.int64)
    lengths = np.minimum(history.stride, history.snapshots - starts)
    for number, label in enumerate(["input, one element", *names]):
        power = history.energy[: len(starts), number] / lengths
        level = np.where(power > 0, decibels(power), np.nan)
        ax.plot(starts, level, linewidth=1, label=label, color=None if number else GREY)
    ax.locator_params("x", nbins=5)
    ax.set_ylabel("power (dB)")
