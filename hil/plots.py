"""The report's plots. Each takes Matplotlib axes first."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import rrbeam as rb
from rrbeam._checks import Complex, Real, decibels

SPECTRUM_POINTS = 512


def spectra(axes: Any, samples: Complex, rate: float) -> None:
    frames = samples[: len(samples) // SPECTRUM_POINTS * SPECTRUM_POINTS]
    window = np.hanning(SPECTRUM_POINTS)[:, None]
    lines = np.fft.fft(frames.reshape(-1, SPECTRUM_POINTS, samples.shape[1]) * window / window.sum(), axis=1)
    offsets = np.fft.fftshift(np.fft.fftfreq(SPECTRUM_POINTS, 1e6 / rate))
    by_channel(axes, offsets, np.fft.fftshift(decibels(np.mean(abs(lines) ** 2, axis=0)), axes=0))
    axes.set(xlabel="offset (MHz)", ylabel="level (dBFS)")


def drift(axes: Any, times: Real, phases: Real, limit: float) -> None:
    by_channel(axes, times, phases)
    _limits(axes, limit)
    axes.set(xlabel="time (s)", ylabel="drift against channel 0 (°)")


def errors(axes: Any, phases: Real, limit: float) -> None:
    axes.stem(phases, basefmt="none")
    _limits(axes, limit)
    axes.set(
        xlabel="channel", ylabel="phase error (°)", xticks=range(len(phases)), xlim=(-0.5, len(phases) - 0.5)
    )


def patterns(axes: Any, array: rb.Array, weights: Mapping[str, Complex], marks: Mapping[str, float]) -> None:
    for name, vector in weights.items():
        rb.analysis.plot_pattern(array, vector, ax=axes, label=name)
    for (name, azimuth), colour in zip(marks.items(), ("green", "red"), strict=True):
        axes.axvline(azimuth, color=colour, linestyle=":", label=name)
    axes.set_ylim(-70, 10)
    _legend(axes)


def lateness(axes: Any, times: Real, positions: Real, rate: float) -> None:
    late = times - positions / rate
    axes.plot(times - times[0], 1000 * (late - late.min()))
    axes.set(xlabel="time (s)", ylabel="delay beyond the least (ms)")


def by_channel(axes: Any, across: Real, values: Real) -> None:
    for channel, column in enumerate(values.T):
        axes.plot(across, column, "-" if channel < 10 else "--", linewidth=1, label=f"ch {channel}")
    _legend(axes, columns=1 + (values.shape[1] > 8))


def _legend(axes: Any, columns: int = 1) -> None:
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", ncols=columns)


def _limits(axes: Any, limit: float) -> None:
    for level in (-limit, limit):
        axes.axhline(level, color="red", linestyle=":")
