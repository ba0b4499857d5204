"""The options that say where to listen."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import typer

from .._checks import Complex
from ..analysis.covariance import dominant_vector, sample_covariance
from ..constraints import Constraints
from ..errors import UsageError, warn
from ..sources.base import Source
from ._source import geometry, parse_span


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Where to listen")


@dataclass
class Aim:
    look: Annotated[float | None, _option("DEG", "The signal's azimuth; 0 is broadside.")] = None
    elevation: Annotated[float | None, _option("DEG", "The signal's elevation, with --look.")] = None
    steering: Annotated[str | None, _option("FILE", "A measured steering vector.")] = None
    steering_from: Annotated[
        str | None, _option("A:B", "Learn the steering vector where the signal is alone.")
    ] = None
    null: Annotated[list[float] | None, _option("DEG", "Force a null at this azimuth. Repeatable.")] = None
    derivatives: Annotated[int | None, _option("1|2", "Flatten the main lobe to this order.")] = None

    def check(self) -> None:
        """Refuse a contradiction before any source is opened."""
        if sum(choice is not None for choice in (self.look, self.steering, self.steering_from)) > 1:
            raise UsageError("give only one of --look, --steering and --steering-from")
        if self.elevation is not None and self.look is None:
            raise UsageError("--elevation goes with --look: give both")
        if (self.null or self.derivatives) and (self.steering or self.steering_from):
            raise UsageError("--null and --derivatives need a direction: use --look and --array")

    def steering_for(self, source: Source) -> Complex | Constraints:
        if self.steering is not None:
            from ..textfiles.vectors import load_vector

            vector = load_vector(self.steering)
            if len(vector) != source.channels:
                raise UsageError(
                    f"--steering {self.steering} has {len(vector)} elements, "
                    f"but {source.name} has {source.channels} channels"
                )
            return vector
        if self.steering_from is not None:
            stretch = source.stretch(*parse_span("--steering-from", self.steering_from))
            vector, share = dominant_vector(sample_covariance(stretch)[0])
            if share < 0.5:
                warn(f"no signal dominates snapshots {self.steering_from} (the strongest has {share:.0%})")
            return vector
        return self._toward(source)

    def _toward(self, source: Source) -> Constraints:
        azimuth, elevation = self.look, self.elevation or 0.0
        if azimuth is None:
            if source.scene is None or source.scene.signal is None:
                raise UsageError(
                    "say where to listen: --look DEG (`rrbeam scan` finds the direction), --steering FILE, "
                    "or --steering-from A:B"
                )
            azimuth, elevation = source.scene.signal.azimuth, source.scene.signal.elevation
        if not (np.isfinite(azimuth) and abs(azimuth) <= 360 and abs(elevation) <= 90):
            raise UsageError("--look must lie within ±360 degrees, and --elevation within ±90")
        if hasattr(source, "steer"):
            source.steer(azimuth)
        return Constraints.toward(
            geometry(source, "--look"),
            azimuth,
            elevation,
            nulls=self.null or (),
            derivatives=self.derivatives or 0,
        )
