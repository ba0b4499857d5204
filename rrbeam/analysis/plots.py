"""Plots on a Matplotlib axis. Each draws on `ax`, or on pyplot's current axis, and returns it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Real, decibels
from ..array import Array
from ..errors import UsageError, import_extra
from .figure import new_figure
from .pattern import beam_pattern
from .spectra import azimuth_grid

#: The samples in each of a spectrum's frames.
FRAME = 512


def plot_pattern(
    array: Array,
    weights: ArrayLike,
    *,
    signals: Sequence[float] = (),
    interferers: Sequence[float] = (),
    elevation: float = 0.0,
    ax: Any = None,
    **style: Any,
) -> Any:
    """Draw a beam pattern: gain in dB against azimuth. Returns the axis.

    Parameters
    ----------
    array, weights
        The geometry, and its (M,) weights, or (M, B) for a line a beam.
    signals, interferers
        Azimuths to mark, in degrees. None by default.
    elevation
        Where the pattern is cut, in degrees (default 0).
    ax
        The Matplotlib axis. By default, pyplot's current one.
    **style
        For `ax.plot`, as in label="MVDR".

    Examples
    --------
    >>> import rrbeam as rb
    >>> array = rb.Array.ula(8)
    >>> rb.analysis.plot_pattern(array, array.steering(15) / 8, signals=[15]).figure.savefig("pattern.png")
    """
    azimuths = np.union1d(azimuth_grid(array, 0.1), [*signals, *interferers])
    gain = beam_pattern(array, weights, azimuths, elevation)
    ax = _axis(ax)
    ax.plot(azimuths, gain, **style)
    _mark(ax, signals, "signal", "tab:green")
    _mark(ax, interferers, "interferer", "tab:red")
    ax.set(xlabel="azimuth (degrees)", ylabel="gain (dB)", xlim=azimuths[[0, -1]])
    lowest, highest = ax.dataLim.intervaly
    ax.set_ylim(max(lowest, highest - 85) - 5, max(highest, 0) + 5)
    return finish(ax)


def plot_spectrum(
    samples: ArrayLike, sample_rate: float | None = None, *, ax: Any = None, **style: Any
) -> Any:
    """Draw the mean power spectrum in dB, in which white noise shows its whole power. Returns the axis.

    Parameters
    ----------
    samples
        (N,), or (N, K) for a line a column.
    sample_rate
        In Hz, for frequencies in Hz from the carrier. By default they are in cycles a sample.
    ax
        The Matplotlib axis. By default, pyplot's current one.
    **style
        For `ax.plot`, as in label="MVDR".

    Examples
    --------
    >>> import rrbeam as rb
    >>> samples = rb.open(rb.Scene(rb.Array.ula(2), rb.Emitter(15, 10, waveform="tone"))).read()
    >>> rb.analysis.plot_spectrum(samples[:, 0], 2e6, label="channel 0").figure.savefig("spectrum.png")
    """
    x = check.finite_array("samples", samples, complex)
    if x.ndim not in (1, 2) or not x.size:
        raise UsageError(f"samples must have shape (N,) or (N, K), not {x.shape}")
    rate = 1 if sample_rate is None else check.positive("sample_rate", sample_rate)
    size = min(FRAME, len(x))
    frames = x[: len(x) // size * size].reshape(len(x) // size, size, -1)
    window = np.blackman(size + 2)[1:-1, None]
    power = np.mean(abs(np.fft.fft(frames * window, axis=1)) ** 2, axis=0) / np.sum(window**2)
    ax = _axis(ax)
    frequencies = np.fft.fftshift(np.fft.fftfreq(size, 1 / rate))
    ax.plot(frequencies, decibels(np.fft.fftshift(power, axes=0)), **{"linewidth": 1, **style})
    ax.set_ylabel("power (dB)")
    return finish(_frequency_axis(ax, sample_rate))


def _frequency_axis(ax: Any, sample_rate: float | None) -> Any:
    rate, unit = sample_rate or 1, "cycles a sample" if sample_rate is None else "Hz from the carrier"
    ax.set(xlabel=f"frequency ({unit})", xlim=(-rate / 2, rate / 2))
    ax.locator_params("x", nbins=5)
    if sample_rate is not None:
        ax.xaxis.set_major_formatter(
            import_extra("matplotlib.ticker", "plot", "drawing").EngFormatter(sep="")
        )
    return ax


def plot_map(ax: Any, azimuths: ArrayLike, powers: Real, sample_rate: float | None, label: str) -> Any:
    """`powers` has a row for each subband, in Wideband's order, and a column for each azimuth."""
    frequencies = np.fft.fftshift(np.fft.fftfreq(len(powers))) * (sample_rate or 1)
    levels = decibels(np.fft.fftshift(powers, axes=0)).T
    # The lowest subband lies across the edge of the band, so it shows at both ends.
    frequencies, levels = np.append(frequencies, -frequencies[0]), np.column_stack([levels, levels[:, 0]])
    lowest = max(levels.min(), levels.max() - 60)
    mesh = ax.pcolormesh(frequencies, azimuths, levels, shading="nearest", vmin=lowest, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=label)
    ax.set_ylabel("azimuth (degrees)")
    return _frequency_axis(ax, sample_rate)


def plot_directions(
    azimuths: ArrayLike, spectra: Mapping[str, ArrayLike], emitters: Sequence[float] = (), *, ax: Any = None
) -> Any:
    """Draw spatial spectra, each in dB below its own peak. Returns the axis.

    Parameters
    ----------
    azimuths, spectra
        (K,) degrees, and for each legend entry the (K,) powers there, as `capon` or `music` gives them.
    emitters
        Azimuths to mark, in degrees. None by default.
    ax
        The Matplotlib axis. By default, pyplot's current one.

    Examples
    --------
    >>> import rrbeam as rb
    >>> scene, azimuths = rb.Scene(rb.Array.ula(8), rb.Emitter(15, 10)), range(-90, 91)
    >>> capon = rb.analysis.capon(scene.covariance(), scene.array.steering(azimuths))
    >>> rb.analysis.plot_directions(azimuths, {"Capon": capon}, [15]).figure.savefig("directions.png")
    """
    ax = _axis(ax)
    for label, spectrum in spectra.items():
        ax.plot(azimuths, decibels(np.divide(spectrum, np.max(spectrum))), label=label, linewidth=1.2)
    _mark(ax, emitters, "emitter", "k")
    ax.set(xlabel="azimuth (degrees)", ylabel="dB below each spectrum's peak")
    ax.margins(x=0)
    ax.set_ylim(bottom=max(ax.get_ylim()[0], -90))
    return finish(ax)


def draw_scan(name: str, azimuths: Real, spectra: dict[str, Real], found: list[float]) -> Any:
    figure = new_figure(9, 4.8)
    ax = plot_directions(azimuths, spectra, found, ax=figure.subplots())
    ax.set_title(f"Directions in {name}", parse_math=False)
    return figure


def draw_subband_scan(
    name: str, azimuths: Real, capon: Real, sample_rate: float | None, found: list[Any]
) -> Any:
    figure = new_figure(9, 5.4)
    ax = plot_map(figure.subplots(), azimuths, capon, sample_rate, "Capon's power (dB)")
    for number, (azimuth, band) in enumerate((one.azimuth, band) for one in found for band in one.bands):
        ax.plot(band, [azimuth] * 2, "r:|", linewidth=1, label=None if number else "emitter")
    finish(ax).grid(False)
    ax.set_title(f"Directions in {name}", parse_math=False)
    return figure


def finish(ax: Any) -> Any:
    """A grid, and the legend under the axis, where it hides no null."""
    ax.grid(alpha=0.3)
    if ax.get_legend_handles_labels()[1]:
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=4, fontsize="small", frameon=False)
    return ax


def _axis(ax: Any) -> Any:
    return import_extra("matplotlib.pyplot", "plot", "drawing").gca() if ax is None else ax


def _mark(ax: Any, azimuths: Sequence[float], label: str, colour: str) -> None:
    for index, azimuth in enumerate(azimuths):
        ax.axvline(azimuth, color=colour, linestyle=":", linewidth=1.2, label=None if index else label)
