"""`rrbeam record`: save a source's channels."""

import sys
from typing import Annotated

import typer

from ..errors import BoardError, UsageError
from ..pipeline import Pipeline
from ._live_text import damage
from ._output import JsonFlag, print_json
from ._run_files import Streams
from ._source import Duration, SourceOptions, planned
from ._watch import run_watched


def command(
    where: SourceOptions,
    duration: Duration,
    streams: Streams,
    look: Annotated[
        float | None, typer.Option(metavar="DEG", help="Where the Phaser's analog stage points (0).")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Save every channel of a board, a scene or another recording. Ctrl-C ends it cleanly."""
    if not streams.output:
        raise UsageError("say where to save it, as in: --output capture.sigmf-meta")
    streams.check(where.inputs(), as_json)
    with where.open() as source:
        limit = duration.limit(source)
        pipeline = Pipeline(
            source, look, record=True, inputs=where.inputs(), snapshots=limit, **streams.keywords()
        )
        try:
            status = run_watched(pipeline, "recording", planned(source, limit))
        except BoardError as error:
            raise BoardError(f"{error}. The output holds {pipeline.status.snapshots:,} snapshots") from error
    if as_json:
        print_json({**pipeline.summary(), "output": streams.output[0]})
    else:
        report = f"Wrote {status.snapshots:,} snapshots of {source.channels} channels to "
        report += " and ".join(streams.output) + f": {damage(vars(status.losses))}" * source.live
        print(report, file=sys.stderr if streams.piped else None)
