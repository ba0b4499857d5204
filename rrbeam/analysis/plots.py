"""The pictures of `rrbeam run` and `rrbeam scan`."""

from typing import Any

from .._checks import Real, decibels
from .figure import new_figure


def draw_scan(name: str, azimuths: Real, spectra: dict[str, Real], found: list[float]) -> Any:
    figure = new_figure(9, 4.8)
    axes = figure.subplots()
    for label, spectrum in spectra.items():
        axes.plot(azimuths, decibels(spectrum / spectrum.max()), label=label, linewidth=1.2)
    for index, azimuth in enumerate(found):
        axes.axvline(azimuth, color="k", linestyle=":", linewidth=1, label=None if index else "emitter")
    axes.set_title(f"Directions in {name}", parse_math=False)
    axes.set(xlabel="azimuth (degrees)", ylabel="dB below each spectrum's peak", xlim=azimuths[[0, -1]])
    axes.set_ylim(bottom=max(axes.get_ylim()[0], -90))
    figure.legend(loc="outside right upper")
    axes.grid(alpha=0.3)
    return figure
