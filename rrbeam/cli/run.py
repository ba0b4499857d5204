"""`rrbeam run`"""

import contextlib
import sys
from typing import Annotated

import typer

from ..analysis.figure import save_figure
from ..errors import FormatError, RrbeamError, UsageError, warn
from ..pipeline import Pipeline, Plan
from ._aim import Aim
from ._algorithm import Algorithm
from ._output import JsonFlag, print_json
from ._run_files import Results, Streams
from ._run_report import print_summary
from ._source import Duration, SourceOptions, parse_span, planned
from ._watch import await_signal, run_watched


def command(
    where: SourceOptions,
    aim: Aim,
    tuning: Algorithm,
    streams: Streams,
    results: Results,
    duration: Duration,
    train: Annotated[
        str | None,
        typer.Option(metavar="A:B", help="Learn from these snapshots only, then freeze the weights."),
    ] = None,
    resume: Annotated[str | None, typer.Option(metavar="FILE", help="Go on from a saved state.")] = None,
    freeze: Annotated[bool, typer.Option("--freeze", help="With --resume: do not adapt.")] = False,
    serve: Annotated[
        str | None,
        typer.Option(
            metavar="[HOST:]PORT",
            help="Watch and steer in a browser. A scene or a recording then plays at its sample rate.",
        ),
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Beamform a recording, a scene or a live board."""
    choice, options = aim.keywords(), tuning.options()
    choice.update(algorithm=tuning.algorithm, resume=resume)
    Plan(**choice, options=options)  # A wrong call is refused before a board is set up.
    if freeze and resume is None and train is None:
        raise UsageError("--freeze needs something learnt: add --resume FILE or --train A:B")
    training = None if train is None else parse_span("--train", train)
    streams.check(where.inputs(), json)

    with contextlib.ExitStack() as stack:
        server = None
        if serve is not None:
            from ..web import Server

            server = stack.enter_context(Server(serve))
        source = stack.enter_context(where.open())
        if server and not where.source:
            source.length = None  # The built-in scene goes on until it is stopped.
        inputs = [*where.inputs(source), *(aim.steering or ())]
        # The state that was resumed may be replaced by its own successor, and by nothing else.
        results.check(streams, inputs + ([] if resume in (None, results.save_state) else [resume]))
        limit = duration.limit(source)
        pipeline = Pipeline(
            source,
            **choice,
            **options,
            **streams.keywords(),
            adapt_analog=tuning.adapt_analog,
            train=training,
            frozen=freeze,
            inputs=inputs,
            snapshots=limit,
            pace=bool(server) and source.rewindable,
            history=results.plot is not None,
        )
        total = planned(source, limit)
        notes = [f"browser view: {server.show(pipeline)}"] if server else []
        try:
            status = run_watched(pipeline, "snapshots", total, notes)
        except (OSError, FormatError):  # A lost board or a full disk: what was learnt is still worth keeping.
            with contextlib.suppress(OSError):
                if pipeline.status.snapshots:
                    results.save(pipeline.beamformer)
            raise
        source.close()
        results.save(pipeline.beamformer)
        cut_short = status.state == "stopped" and total is not None and status.snapshots < total
        if cut_short and not (source.live or server):
            raise RrbeamError(
                f"stopped after {status.snapshots:,} of {total:,} snapshots; the outputs hold those"
            )
        _report(pipeline, results, streams, json)
        if server and status.state == "finished" and source.rewindable and limit is None:
            await_signal("The run has ended. The browser view stays until Ctrl-C.")


def _report(pipeline: Pipeline, results: Results, streams: Streams, json: bool) -> None:
    status = pipeline.status
    if not status.snapshots and status.state != "stopped":
        raise RrbeamError(f"{pipeline.source.name} gave no snapshots")
    if status.skipped:
        warn(f"{status.skipped:,} snapshots held NaN or infinity; their output is 0")
    warnings = [*status.warnings, *filter(None, [pipeline.advice()])]
    for warning in warnings:
        warn(warning)
    if results.plot is not None:
        save_figure(pipeline.plot(), results.plot)
    result = pipeline.summary()
    result["files"] += results.names
    result["warnings"] = warnings
    if json:
        print_json(result)
    else:
        print_summary(result, sys.stderr if streams.piped else sys.stdout)
