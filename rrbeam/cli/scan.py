"""`rrbeam scan`"""

from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
import typer

from .. import _checks as check
from .._checks import Complex, decibels
from ..analysis import spectra
from ..analysis.covariance import moments, subband_covariances
from ..analysis.figure import check_picture, save_figure
from ..array import Array
from ..calibration.validity import warn_if_uncalibrated
from ..errors import UsageError, warn
from ..estimation.probing import WORTH
from ..estimation.report import Report
from ..sinks import check_output
from ..sources.base import STRETCH_SAMPLES, Source
from ._output import ForceFlag, JsonFlag, print_json, print_rows, progress
from ._run_report import WEAK_DC_DB, aliases
from ._scan_subbands import show_subbands
from ._source import Duration, SourceOptions, SpanFlag, geometry, parse_span

#: What is read from a board, or from a scene that never ends, unless the user says otherwise.
ENDLESS_SNAPSHOTS = 65536
GRID_STEP = 0.25


def command(
    where: SourceOptions,
    duration: Duration,
    stretch: SpanFlag = None,
    emitters: Annotated[int | None, typer.Option(metavar="K", help="Their number, if you know it.")] = None,
    elevation: Annotated[float, typer.Option(metavar="DEG", help="Where the spectra cut the sky.")] = 0.0,
    plot: Annotated[str | None, typer.Option(metavar="FILE", help="Draw the three spectra.")] = None,
    subbands: Annotated[
        int | None, typer.Option(metavar="K", help="Scan K parts of the band, and list each emitter's bands.")
    ] = None,
    force: ForceFlag = False,
    json: JsonFlag = False,
) -> None:
    """Count the emitters and find their directions, with Bartlett, Capon and MUSIC spectra."""
    check.number("--elevation", elevation, -90, 90)
    span = None if stretch is None else parse_span("--span", stretch)
    with where.open() as source:
        probed = _can_probe(source, span is None and subbands is None)
        array = probed.elements if probed else geometry(source, "scan")
        azimuths = spectra.azimuth_grid(array, GRID_STEP)
        if plot is not None:
            check_picture(plot)
            check_output(plot, force=force, inputs=where.inputs(source))
        if emitters is not None:
            check.integer("--emitters", emitters, 0, len(array) - 1)
        limit = duration.limit(source)
        if span and limit:
            raise UsageError("--span says how much to read: leave --snapshots and --seconds out")
        blocks = source.stretch(*span) if span else _blocks(source, limit)
        if subbands is not None:
            measured = subband_covariances(blocks, source.channels, subbands)
            show_subbands(source, *measured, emitters, azimuths, elevation, plot, json)
            return
        if probed:
            with probed.probing() as prober:
                R, snapshots = prober.covariance(), prober.settings * probed.PROBE_SNAPSHOTS
        else:
            mean, R, snapshots = moments(blocks)

    report = spectra.survey(R, array, WORTH if probed else snapshots, emitters)
    if not probed and emitters is None:
        R, report = _judge_dc(R, report, mean, array, snapshots)
    found = report.emitters

    def powers(steering: Complex) -> dict[str, Any]:
        sound = list(report.used)
        among, columns = R[np.ix_(sound, sound)], steering[sound]
        return {
            "Bartlett": spectra.bartlett(among, columns),
            "Capon": spectra.capon(among, columns),
            "MUSIC": spectra.music(among, columns, report.rank),
        }

    def in_decibels(values: dict[str, Any]) -> dict[str, Any]:
        return {f"{name.lower()}_db": decibels(value) for name, value in values.items()}

    curves = powers(array.steering(azimuths, elevation))
    rows = [
        {"azimuth": one.azimuth, "elevation": one.elevation, "snr_db": one.snr_db}
        | in_decibels(powers(array.steering(one.azimuth, one.elevation)))
        for one in found
    ]
    for warning in report.warnings:
        warn(warning)
    if plot is not None:
        from ..analysis.plots import draw_scan

        save_figure(draw_scan(source.name, azimuths, curves, [one.azimuth for one in found]), plot)
    if json:
        listed = [row | {"aliases": one.aliases} for row, one in zip(rows, found, strict=True)]
        summary = {"source": source.name, "snapshots": snapshots, "count": len(rows), "emitters": listed}
        summary |= {"misfit": report.misfit, "channels": report.channels, "warnings": report.warnings}
        print_json(summary | {"spectra": {"azimuth": azimuths} | in_decibels(curves)})
        return
    print(f"{source.name}: {len(rows)} emitter{'s' * (len(rows) != 1)} in {snapshots:,} snapshots")
    if rows:
        heads = ["azimuth °", "elevation °", "SNR dB", "Bartlett dB", "Capon dB", "MUSIC dB"]
        print_rows(
            [heads, *([f"{np.round(value, 1) + 0:.1f}" for value in row.values()] for row in rows)], ">" * 6
        )
    for one in found:
        if one.aliases:
            print(aliases(vars(one)))


def _judge_dc(
    R: Complex, whole: Report, mean: Complex, array: Array, snapshots: int
) -> tuple[Complex, Report]:
    """R and its report, less its constant part if that alone would be listed as a weak emitter."""
    varying = R - (1 - 1e-6) * np.outer(mean, mean.conj())
    rest = spectra.survey(varying, array, snapshots, None)
    if len(whole.emitters) <= len(rest.emitters):
        return R, whole
    others = [other.azimuth for other in rest.emitters]
    constant = max(whole.emitters, key=lambda one: min((abs(one.azimuth - x) for x in others), default=0))
    if constant.snr_db < WEAK_DC_DB:
        warn(f"a weak DC offset is left out: if it is a carrier, --emitters {whole.rank} lists it")
        return varying, rest
    warn(f"the emitter at {constant.azimuth:z.1f}° is a constant: if it is a DC offset, add --remove-dc")
    return R, whole


def _can_probe(source: Any, plain: bool) -> Any:
    """The source, if it is a Phaser whose eight elements can be scanned."""
    if "analog_weights" not in source.settings or not source.live:
        return None
    warn_if_uncalibrated(source.live, source.settings)
    if plain and not {"band", "pick", "swap_iq"} & set(source.settings):
        return source
    warn(
        "this scan uses only the Phaser's two subarrays, so each direction may be an alias: "
        "for all eight elements, leave out --span, --subbands, --band, --pick and --swap-iq"
    )
    return None


def _blocks(source: Source, limit: int | None) -> Iterator[Complex]:
    if limit is None and source.length is None and (source.live or source.scene is not None):
        limit = ENDLESS_SNAPSHOTS
    size = max(STRETCH_SAMPLES // source.channels, 1)
    with progress("snapshots", limit or source.length) as advance:
        while len(block := source.read(size if limit is None else min(size, limit - source.position))):
            advance(len(block))
            yield source.signal_in(block)
