"""`rrbeam calibrate`: measure each channel's gain and phase."""

import functools
from collections.abc import Callable
from typing import Annotated, Any

import typer

from ..calibration import DEFAULT_SNAPSHOTS, Calibration, storage
from ..calibration.measuring import GOOD_MARGIN_DB, GOOD_SCATTER_DEG, UnusableReference
from ..calibration.validity import SKEW_SNAPSHOTS
from ..errors import UsageError, warn
from ..pipeline import pump
from ..sinks import check_output
from ..sources.base import Source
from ._output import ForceFlag, JsonFlag, print_json, print_rows
from ._source import Duration, SourceOptions, SpanFlag, parse_span


def command(
    source_options: SourceOptions,
    duration: Duration,
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="FILE", help="Save the calibration as JSON.")
    ] = None,
    look: Annotated[
        float | None,
        typer.Option("--look", "--reference", metavar="DEG", help="The reference's azimuth."),
    ] = None,
    elevation: Annotated[float, typer.Option(metavar="DEG", help="The reference's elevation.")] = 0.0,
    splitter: Annotated[
        bool, typer.Option("--splitter", help="The reference reaches every channel by equal cables.")
    ] = False,
    tone: Annotated[
        bool, typer.Option("--tone", help="The reference is the strongest tone; ignore the rest.")
    ] = False,
    span: SpanFlag = None,
    from_phaser: Annotated[
        str | None, typer.Option(metavar="FOLDER", help="Convert the Phaser's own *_cal_val.pkl files.")
    ] = None,
    force: ForceFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Measure each channel's gain and phase against one reference signal, and its delay if that is wideband.

    It takes 131,072 snapshots by default. With --calibration, it shows what that leaves uncorrected.
    """
    checking = source_options.calibration is not None
    if [look is not None, splitter, from_phaser is not None].count(True) != 1:
        raise UsageError("say where the reference is, with one of --look DEG, --splitter and --from-phaser")
    if from_phaser is not None and source_options.source:
        raise UsageError("--from-phaser measures nothing: leave the source out")
    if output == "-":
        raise UsageError("--output must name a file; --json prints the calibration")
    if output is not None:
        if checking:
            raise UsageError("--calibration checks an old calibration: leave it out to save a new one")
        check_output(output, force=force, inputs=[*source_options.inputs(), from_phaser or ""])
    if from_phaser is not None:
        calibration = Calibration.load(from_phaser)
    else:
        stretch = None if span is None else parse_span("--span", span)
        with source_options.open() as source:
            start, stop = stretch or (0, duration.limit(source) or DEFAULT_SNAPSHOTS)
            if output is not None:
                check_output(output, force=force, inputs=source.paths)
            if span is not None and source.length is not None and stop > source.length:
                raise UsageError(
                    f"--span ends at {stop:,}, but {source.name} has {source.length:,} snapshots"
                )
            pump(source, limit=start)
            measure = functools.partial(
                Calibration.measure, source, look, elevation=elevation, snapshots=stop - start, tone=tone
            )
            if hasattr(source, "find_reference") and not checking:
                calibration = _searching(source, measure)
            else:
                calibration = _in_step(source, measure, saving=output is not None)
    if output is not None:
        calibration.save(output)
    content = storage.describe(calibration)
    if as_json:
        print_json({**content, "output": output})
        return
    _print_corrections(content)
    if checking:
        print("These are the corrections still needed with the calibration applied.")
    else:
        print(f"Saved {output}: use it with --calibration." if output else "Not saved: give --output FILE.")


def _searching(phaser: Any, measure: Callable[[], Calibration]) -> Calibration:
    """A Phaser that does not hear its reference as it stands looks for it."""
    try:
        return measure()
    except UnusableReference:
        if not phaser.find_reference():
            raise
    gain = max(phaser.settings["gain"])
    warn(f"the Phaser is now at {phaser.frequency / 1e9:.6f} GHz and {gain:g} dB, to suit its reference")
    return measure()


def _in_step(source: Source, measure: Callable[[], Calibration], saving: bool) -> Calibration:
    """Synchronises chips that may be out of step, but only if the calibration that this voids is replaced."""
    found = measure()
    skew = None if found.delays is None else float(abs(found.delays).max())
    if skew is not None and skew < SKEW_SNAPSHOTS:
        return found
    if saving and hasattr(source, "synchronise") and source.synchronise():
        if skew:
            warn(f"the channels were {skew:.1f} samples apart, so the board's chips were synchronised")
        return measure()
    if skew and not saving:
        warn(f"the channels are {skew:.1f} samples apart: calibrate with --output FILE to put that right")
    return found


def _print_corrections(content: dict[str, Any]) -> None:
    rows = [["correction", "gain (dB)", "phase (°)"]]
    for key, label, first in (("corrections", "channel", 0), ("elements", "element", 1)):
        for number, row in enumerate(content.get(key, ()), first):
            rows.append([f"{label} {number}", f"{row['gain_db']:+z.2f}", f"{row['phase_deg']:+z.1f}"])
    if "delays" in content:
        for row, cell in zip(
            rows, ["delay (samples)", *map("{:+z.3f}".format, content["delays"])], strict=False
        ):
            row.append(cell)
    print_rows(rows, "<>>>")
    if quality := content["quality"]:
        margin, scatter = quality["margin_db"], quality["scatter_deg"]
        verdict = "good" if margin >= GOOD_MARGIN_DB and scatter <= GOOD_SCATTER_DEG else "poor"
        print(
            f"Quality: {verdict}. The reference is {margin:.1f} dB clear; phases scatter by {scatter:.2f}°."
        )
