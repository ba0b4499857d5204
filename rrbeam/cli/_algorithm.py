"""The options that choose and tune the beamformer."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from .. import _checks as check
from ..beamformers import ALGORITHMS
from ._groups import given

PANEL = "Beamformer"
PRECISIONS = {"single": "complex64", "double": "complex128"}


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=PANEL)


@dataclass
class Algorithm:
    algorithm: Annotated[
        str | None, _option("NAME", f"{', '.join(ALGORITHMS)}. mvdr and lcmv are smi. Default: robust.")
    ] = None
    track: Annotated[
        bool, typer.Option("--track", help="Follow a signal that moves.", rich_help_panel=PANEL)
    ] = False
    adapt_analog: Annotated[
        bool,
        typer.Option(
            "--adapt-analog", help="Adapt a Phaser's eight analog weights too.", rich_help_panel=PANEL
        ),
    ] = False
    subbands: Annotated[
        int | None, _option("K", "Weights for each of K parts of the band, such as 64. A power of two.")
    ] = None
    precision: Annotated[str | None, _option("single|double", "Default: the source's.")] = None
    memory: Annotated[float | None, _option("SECONDS", "How far back it remembers.")] = None
    forgetting: Annotated[float | None, _option("ALPHA", "The same as a factor in (0, 1].")] = None
    refresh: Annotated[float | None, _option("HZ", "How often robust and smi refresh the weights.")] = None
    update_every: Annotated[int | None, _option("N", "The same in snapshots.")] = None
    look_tolerance: Annotated[float | None, _option("DEG", "How far robust may correct the look (4).")] = None
    loading: Annotated[float | None, _option("SHARE", "smi's diagonal load, over tr(R)/M.")] = None
    rank: Annotated[str | None, _option("D|auto", "The reduced rank.")] = None
    rank_range: Annotated[str | None, _option("3:8", "The ranks that auto chooses from.")] = None
    delta: Annotated[float | None, _option("DELTA", "P(0) = δI, absolute.")] = None
    step: Annotated[float | None, _option("MU", "The step of full-rank-sg and mswf-sg.")] = None
    step_s: Annotated[float | None, _option("MU", "jio-sg's step for the projection.")] = None
    step_w: Annotated[float | None, _option("MU", "jio-sg's step for the reduced filter.")] = None
    start: Annotated[str | None, _option("quiescent|paper", "Where an SG algorithm starts.")] = None

    def options(self) -> dict[str, Any]:
        """For `Pipeline`, all but the algorithm's name and `adapt_analog`."""
        options = given(self)
        options.pop("algorithm", None)
        options.pop("adapt_analog", None)
        if options.pop("precision", None) is not None:
            options["dtype"] = PRECISIONS[check.choice("--precision", self.precision, PRECISIONS)]
        if self.rank is not None and self.rank.isdecimal():
            options["rank"] = int(self.rank)
        if self.rank_range is not None:
            options["rank_range"] = [
                int(part) if part.isdecimal() else part for part in self.rank_range.split(":")
            ]
        return options
