"""What `rrbeam scan --subbands` shows."""

from typing import Any

import numpy as np

from .._checks import Complex, Real, decibels
from ..analysis import spectra
from ..analysis.figure import save_figure
from ..errors import warn
from ..sources.base import Source
from ._output import print_json, print_rows, si
from ._run_report import aliases
from ._source import geometry


def show_subbands(
    source: Source,
    covariances: Complex,
    worth: float,
    snapshots: int,
    emitters: int | None,
    azimuths: Real,
    elevation: float,
    plot: str | None,
    json: bool,
) -> None:
    """`worth` is how many snapshots each of the `covariances` stands for."""
    rate, count, whole = source.sample_rate, len(covariances), geometry(source, "scan")
    arrays = [spectra.subband_array(whole, k, count, rate, source.frequency) for k in range(count)]
    report = spectra.survey_subbands(covariances, arrays, worth, emitters, rate)
    found: list[Any] = report.emitters
    sound = list(report.used) or list(range(source.channels))
    pairs = zip(covariances[:, sound][:, :, sound], arrays, strict=True)
    capon = np.array([spectra.capon(R, array.steering(azimuths, elevation)[sound]) for R, array in pairs])
    for warning in report.warnings:
        warn(warning)
    if plot is not None:
        from ..analysis.plots import draw_subband_scan

        save_figure(draw_subband_scan(source.name, azimuths, capon, rate, found), plot)
    if json:
        listed = [{key: value for key, value in vars(one).items() if key != "wanted"} for one in found]
        summary = {"source": source.name, "snapshots": snapshots, "count": len(found), "emitters": listed}
        summary |= {"misfit": report.misfit, "channels": report.channels, "warnings": report.warnings}
        curves = {"azimuth": azimuths, "frequency": np.fft.fftfreq(count) * (rate or 1)}
        print_json(summary | {"subbands": count, "spectra": curves | {"capon_db": decibels(capon)}})
        return

    def edge(frequency: float) -> str:
        return si(frequency, "Hz") if rate else f"{frequency:.3f}"

    emitted = f"{len(found)} emitter{'s' * (len(found) != 1)}"
    print(f"{source.name}: {emitted} in {snapshots:,} snapshots and {count} subbands")
    rows = [
        [
            "azimuth °",
            "elevation °",
            "SNR dB",
            "bands, " + ("from the carrier" if rate else "in cycles a sample"),
        ]
    ]
    for one in found:
        bands = ", ".join(f"{edge(low)} to {edge(high)}" for low, high in one.bands)
        rows.append([*(f"{value:z.1f}" for value in (one.azimuth, one.elevation, one.snr_db)), bands])
    if found:
        print_rows(rows, ">>><")
    for one in found:
        if one.aliases:
            print(aliases(vars(one)))
