"""`rrbeam run`"""

import contextlib
import sys
import time
from typing import Annotated, Any

import typer

from ..beamformers import Beamformer
from ..errors import RrbeamError, UsageError, warn
from ..pipeline import pump
from ..pipeline.history import History
from ..sinks import open_sink
from ..sources.base import Source
from . import _run_report as report
from ._aim import Aim
from ._algorithm import Algorithm, flag
from ._groups import given
from ._output import JsonFlag, print_json, progress, stop_on_signals
from ._run_files import Outputs
from ._source import Duration, SourceOptions, parse_span, planned


def command(
    where: SourceOptions,
    aim: Aim,
    tuning: Algorithm,
    outputs: Outputs,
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
    aim.check()
    tuning.check()
    if json and outputs.output == "-":
        raise UsageError("--json and --output - both need standard output: drop one")
    if resume is not None and given(tuning):
        raise UsageError(f"--resume restores the settings too: drop {', '.join(map(flag, given(tuning)))}")
    if freeze and resume is None and train is None:
        raise UsageError("--freeze needs something learnt: add --resume FILE or --train A:B")
    training = None if train is None else parse_span("--train", train)

    with where.open() as source:
        if source.channels < 2:
            raise UsageError(
                f"{source.name} has one channel, and a beam needs two or more: give all channels"
            )
        limit = duration.limit(source)
        # The state that was resumed may be replaced by its own successor, and by nothing else.
        named = (aim.steering, None if resume == outputs.save_state else resume)
        outputs.check([*where.inputs(source), *filter(None, named)])
        beamformer = (
            tuning.build(aim.steering_for(source), source) if resume is None else _resume(resume, aim, source)
        )
        if training is not None:
            for block in source.stretch(*training):
                beamformer.process(block)
            beamformer.train(block[:0])
        history = History(beamformer, source, adapt=not (freeze or training), curves=outputs.plot is not None)
        result = _stream(history, outputs, limit)

    if outputs.plot is not None:
        from ..analysis.figure import save_figure
        from ..pipeline.picture import draw_run

        save_figure(draw_run(history, report.marks(result), aim.elevation or 0.0), outputs.plot)
    if json:
        print_json(result)
    else:
        report.print_summary(result, sys.stderr if outputs.output == "-" else sys.stdout)


def _resume(path: str, aim: Aim, source: Source) -> Beamformer:
    from ..beamformers.state import load

    steering = aim.steering_for(source) if given(aim) else None
    fitting = source.array if hasattr(source, "steer") else None
    beamformer = load(path, array=fitting)
    if len(beamformer.weights) != source.channels:
        raise UsageError(
            f"{path} is for {len(beamformer.weights)} channels, but {source.name} has {source.channels}"
        )
    if steering is not None:
        beamformer.steer(steering)
    return beamformer


def _stream(history: History, outputs: Outputs, limit: int | None) -> dict[str, Any]:
    source, beamformer = history.source, history.beamformer
    total = planned(source, limit)
    files = [name for name in outputs.names if name != outputs.output]
    start, sink, view = time.perf_counter(), None, None
    with contextlib.ExitStack() as stack:
        stop = stack.enter_context(stop_on_signals())
        if outputs.output is not None:
            steering = [[z.real, z.imag] for z in beamformer.constraints._steering.tolist()]
            sink = open_sink(
                outputs.output,
                sample_rate=source.sample_rate,
                frequency=source.frequency,
                settings={**report.settings_of(beamformer), "steering": steering, "source": source.settings},
                force=outputs.force,
                inputs=source.paths,
                datatype=_datatype(outputs.output, beamformer),
            )
            files[:0] = map(str, stack.enter_context(sink).paths)
        if source.live:
            from ._live import LiveView

            view = stack.enter_context(LiveView(source, beamformer))
            observe = view.update
        else:
            advance = stack.enter_context(progress("snapshots", total))

            def observe(block: Any, output: Any, events: Any) -> None:
                advance(len(block))

        try:
            pump(source, history.process, sink, limit=limit, observe=observe, stop=stop)
        except OSError:  # A lost board or a full disk: what was learnt until then is still worth keeping.
            with contextlib.suppress(OSError):
                outputs.save(beamformer)
            raise
    outputs.save(beamformer)
    if stop.is_set() and not source.live and total is not None and history.snapshots < total:
        raise RrbeamError(
            f"stopped after {history.snapshots:,} of {total:,} snapshots; the outputs hold those"
        )
    if not history.snapshots and not stop.is_set():
        raise RrbeamError(f"{source.name} gave no snapshots")
    if beamformer.skipped:
        warn(f"{beamformer.skipped:,} snapshots held NaN or infinity; their output is 0")
    result = report.summarise(history, time.perf_counter() - start) | {"files": files}
    return result | ({"stream": view.summary()} if view else {})


def _datatype(name: str, beamformer: Beamformer) -> str:
    """Only .npy keeps double precision: the programs that read SigMF and raw samples expect complex64."""
    return "cf64_le" if name.lower().endswith(".npy") and beamformer.dtype == "complex128" else "cf32_le"
