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
from ._watch import run_watched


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

    with where.open() as source:
        inputs = [*where.inputs(source), *(aim.steering or ())]
        # The state that was resumed may be replaced by its own successor, and by nothing else.
        results.check(streams, inputs + ([] if resume in (None, results.save_state) else [resume]))
        limit = duration.limit(source)
        pipeline = Pipeline(
            source,
            **choice,
            **options,
            **streams.keywords(),
            train=training,
            frozen=freeze,
            inputs=inputs,
            snapshots=limit,
            history=results.plot is not None,
        )
        total = planned(source, limit)
        try:
            status = run_watched(pipeline, "snapshots", total)
        except (OSError, FormatError):  # A lost board or a full disk: what was learnt is still worth keeping.
            with contextlib.suppress(OSError):
                if pipeline.status.snapshots:
                    results.save(pipeline.beamformer)
            raise

    results.save(pipeline.beamformer)
    if status.state == "stopped" and not source.live and total is not None and status.snapshots < total:
        raise RrbeamError(
            f"stopped after {status.snapshots:,} of {total:,} snapshots; the outputs hold those"
        )
    if not status.snapshots and status.state != "stopped":
        raise RrbeamError(f"{source.name} gave no snapshots")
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
