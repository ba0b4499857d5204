"""The options that choose and tune the beamformer."""

import inspect
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from .. import _checks as check
from .._checks import Complex
from ..beamformers import ALGORITHMS, Beamformer
from ..beamformers.block import BLOCK_FORGETTING, UPDATE_EVERY, BlockBeamformer
from ..constraints import Constraints
from ..errors import UsageError
from ..sources.base import Source
from ._groups import given
from ._source import rate_for

PRECISIONS = {"single": "complex64", "double": "complex128"}
#: What Smi and Robust get when the sample rate is known.
MEMORY_SECONDS = 0.1
REFRESH_SECONDS = 0.02


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Beamformer")


@dataclass
class Algorithm:
    algorithm: Annotated[str | None, _option("NAME", f"{', '.join(ALGORITHMS)}. Default: robust.")] = None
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

    @property
    def kind(self) -> type[Beamformer]:
        name = "robust" if self.algorithm is None else self.algorithm.replace("_", "-")
        return ALGORITHMS[check.choice("--algorithm", name, ALGORITHMS)]

    def check(self) -> None:
        """Refuse a flag that does not apply, before any source is opened."""
        accepted = inspect.signature(self.kind).parameters
        for name in given(self).keys() - {"algorithm", "precision"}:
            keyword = {"memory": "forgetting", "refresh": "update_every"}.get(name, name)
            if keyword not in accepted:
                users = [
                    key for key, kind in ALGORITHMS.items() if keyword in inspect.signature(kind).parameters
                ]
                raise UsageError(
                    f"{flag(name)} is not for {self.kind.algorithm}; it is for {', '.join(users)}"
                )
            if keyword != name and getattr(self, keyword) is not None:
                raise UsageError(f"{flag(name)} and {flag(keyword)} set the same thing: give one")

    def build(self, steering: Complex | Constraints, source: Source) -> Beamformer:
        options = _schedule(source) if issubclass(self.kind, BlockBeamformer) else {}
        options |= given(self)
        options.pop("algorithm", None)
        precision = options.pop("precision", None)
        options["dtype"] = (
            PRECISIONS[check.choice("--precision", precision, PRECISIONS)] if precision else source.dtype
        )
        if "memory" in options:
            snapshots = check.positive("--memory", options.pop("memory")) * rate_for("--memory", source)
            options["forgetting"] = 1 - 1 / max(snapshots, 2)
        if "refresh" in options:
            interval = rate_for("--refresh", source) / check.positive("--refresh", options.pop("refresh"))
            options["update_every"] = round(min(max(interval, 1), 2**60))
        if self.rank is not None and self.rank.isdecimal():
            options["rank"] = int(self.rank)
        if self.rank_range is not None:
            options["rank_range"] = [
                int(part) if part.isdecimal() else part for part in self.rank_range.split(":")
            ]
        if "array" in inspect.signature(self.kind).parameters:
            options["array"] = source.array
        return self.kind(steering, **options)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _schedule(source: Source) -> dict[str, Any]:
    """A memory and a refresh interval that suit the source. A recording gets some 64 refreshes or more."""
    intervals = []
    if source.sample_rate is not None:
        intervals.append(max(round(source.sample_rate * REFRESH_SECONDS), 64))
    if source.length is not None:
        intervals.append(min(max(source.length // 64, UPDATE_EVERY), 1 << 16))
    every = min(intervals, default=UPDATE_EVERY)
    memory = max((source.sample_rate or 0) * MEMORY_SECONDS, 4 * every)
    return {"update_every": every, "forgetting": max(1 - 1 / memory, BLOCK_FORGETTING)}
