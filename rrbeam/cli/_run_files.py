"""The files that `rrbeam run` writes."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from ..analysis.figure import check_picture
from ..beamformers import Beamformer
from ..errors import UsageError
from ..sinks import check_output
from ._output import ForceFlag


def _option(text: str) -> Any:
    return typer.Option(metavar="FILE", help=text, rich_help_panel="Outputs")


@dataclass
class Outputs:
    output: Annotated[str | None, _option("The beam: .sigmf-meta, .npy, .cf32, or - for a pipe.")] = None
    plot: Annotated[str | None, _option("Draw the beam pattern and the learning curve.")] = None
    save_weights: Annotated[str | None, _option("The final weights: .npy or .csv.")] = None
    save_state: Annotated[str | None, _option("Everything learnt, for --resume.")] = None
    force: ForceFlag = False

    @property
    def names(self) -> list[str]:
        return [
            name for name in (self.output, self.plot, self.save_weights, self.save_state) if name is not None
        ]

    def check(self, inputs: list[str | Path]) -> None:
        """Fail before the run, not after it, if a file cannot or must not be written."""
        if len({os.path.realpath(name) for name in self.names}) < len(self.names):
            raise UsageError("two outputs have the same name: give each its own file")
        if "-" in (self.plot, self.save_weights, self.save_state):
            raise UsageError("only --output can go to standard output: give the others file names")
        if self.plot is not None:
            check_picture(self.plot)
        if self.save_weights is not None and Path(self.save_weights).suffix.lower() not in (".npy", ".csv"):
            raise UsageError(f"--save-weights {self.save_weights}: end the name in .npy or .csv")
        for name in self.names:
            check_output(name, force=self.force, inputs=inputs)

    def save(self, beamformer: Beamformer) -> None:
        if self.save_state is not None:
            beamformer.save(self.save_state)
        if self.save_weights is not None:
            weights = beamformer.weights
            with open(self.save_weights, "wb") as file:
                if self.save_weights.lower().endswith(".npy"):
                    np.save(file, weights)
                else:
                    table = np.column_stack([weights.real, weights.imag])
                    np.savetxt(file, table, "%.17g", ",", header="real,imag", comments="")
