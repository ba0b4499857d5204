"""The options that say where to listen."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from ..constraints import as_constraints
from ..errors import UsageError
from ._source import parse_span

PANEL = "Where to listen"


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=PANEL)


@dataclass
class Aim:
    look: Annotated[
        list[float] | None, _option("DEG", "The signal's azimuth; 0 is broadside. Repeat it for more beams.")
    ] = None
    elevation: Annotated[list[float] | None, _option("DEG", "One for all looks, or one for each.")] = None
    steering: Annotated[list[str] | None, _option("FILE", "A measured steering vector. Repeatable.")] = None
    steering_from: Annotated[
        list[str] | None, _option("A:B", "Learn the steering vector where the signal is alone. Repeatable.")
    ] = None
    power_inversion: Annotated[
        bool,
        typer.Option(
            "--power-inversion", help="Null whatever is strong, with no look.", rich_help_panel=PANEL
        ),
    ] = False
    null: Annotated[list[float] | None, _option("DEG", "Force a null at this azimuth. Repeatable.")] = None
    derivatives: Annotated[int | None, _option("1|2", "Flatten the main lobe to this order.")] = None

    def keywords(self) -> dict[str, Any]:
        """For `Pipeline`."""
        return {
            "look": self.look or None,
            "elevation": self.elevation or None,
            "steering": self._vectors() if self.steering else None,
            "steering_from": [parse_span("--steering-from", span) for span in self.steering_from or ()]
            or None,
            "power_inversion": self.power_inversion,
            "nulls": self.null or (),
            "derivatives": self.derivatives or 0,
        }

    def _vectors(self) -> Any:
        from ..textfiles.vectors import load_vector

        vectors = [load_vector(name) for name in self.steering or ()]
        if len(set(map(len, vectors))) > 1:
            raise UsageError("the --steering files differ in length: give each one number a channel")
        return list(map(as_constraints, vectors))
