"""`rrbeam record`: save a source's channels."""

import sys
from typing import Annotated, Any

import typer

from ..errors import BoardError, UsageError
from ..pipeline import pump
from ..sinks import Sink, check_output, open_sink
from ..sources.base import Source
from ._live import LiveView
from ._live_text import damage
from ._output import ForceFlag, JsonFlag, print_json, progress, stop_on_signals
from ._source import Duration, SourceOptions, planned


def command(
    source_options: SourceOptions,
    duration: Duration,
    output: Annotated[
        str,
        typer.Option(
            "--output",
            metavar="FILE",
            help=".sigmf-meta keeps the settings and marks losses. Also .sigmf, .npy, .cf32 and -.",
        ),
    ],
    look: Annotated[
        float | None, typer.Option(metavar="DEG", help="Where the Phaser's analog stage points (0).")
    ] = None,
    output_datatype: Annotated[
        str, typer.Option(metavar="TYPE", help="cf32_le, cf64_le, or ci16_le at half the size.")
    ] = "cf32_le",
    force: ForceFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Save every channel of a board, a scene or another recording. Ctrl-C ends it cleanly."""
    if as_json and output == "-":
        raise UsageError("--json and --output - both need standard output: name a file")
    check_output(output, force=force, inputs=source_options.inputs())
    with source_options.open() as source:
        if look is not None:
            if not hasattr(source, "steer"):
                raise UsageError(f"{source.name} has no analog stage to point: leave --look out")
            source.steer(look)
        limit = duration.limit(source)
        if source_options.calibration is not None:
            source.settings["calibrated"] = True
        with open_sink(
            output,
            channels=source.channels,
            sample_rate=source.sample_rate,
            frequency=source.frequency,
            array=source.array,
            settings=source.settings,
            force=force,
            inputs=source_options.inputs(source),
            datatype=output_datatype,
        ) as sink:
            try:
                counts = _move(source, sink, limit)
            except BoardError as error:
                raise BoardError(f"{error}. The output holds {sink.position:,} snapshots") from error
    if as_json:
        facts = {"source": source.name, "output": output, "channels": source.channels}
        print_json({**facts, "snapshots": sink.position, "settings": source.settings, **counts})
    else:
        report = f"Wrote {sink.position:,} snapshots of {source.channels} channels to {output}"
        print(f"{report}: {damage(counts)}" if counts else report, file=sys.stderr if output == "-" else None)


def _move(source: Source, sink: Sink, limit: int | None) -> dict[str, Any]:
    with stop_on_signals() as stop:
        if source.live:
            with LiveView(source) as view:
                pump(source, None, sink, limit=limit, observe=view.update, stop=stop)
            return view.summary()
        with progress("recording", planned(source, limit)) as advance:
            pump(source, None, sink, limit=limit, observe=lambda block, *_: advance(len(block)), stop=stop)
        return {}
