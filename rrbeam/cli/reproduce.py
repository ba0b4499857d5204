"""`rrbeam reproduce`"""

from typing import Annotated

import typer

from .. import _checks as check
from ._output import ForceFlag, JsonFlag, print_json, progress


def command(
    figure: Annotated[str, typer.Argument(metavar="fig3 … fig8 | all", help="Which of the paper's figures.")],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="DIR", help="Made if missing.")
    ] = "figures",
    runs: Annotated[int, typer.Option(metavar="N", help="Monte Carlo runs for each curve.")] = 200,
    force: ForceFlag = False,
    json: JsonFlag = False,
) -> None:
    """Recompute the paper's figures, each as a PNG, a CSV and a JSON record of the choices made."""
    from ..experiments.figures import reproduce, trial_count

    check.integer("--runs", runs, 1)
    with progress("runs", trial_count(figure, runs)) as advance:
        paths = reproduce(figure, output, runs=runs, force=force, progress=advance)
    if json:
        print_json({"runs": runs, "files": [str(path) for path in paths]})
    else:
        print(*(f"wrote {path}" for path in paths), sep="\n")
