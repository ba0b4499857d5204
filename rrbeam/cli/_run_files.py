"""The files that `rrbeam run` and `rrbeam record` write."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from ..analysis.figure import check_picture
from ..beamformers import Beamformer
from ..errors import UsageError
from ..sinks import check_output, choose_sink
from ..sinks.guard import check_distinct
from ..sinks.weights import SUFFIXES, save_weights
from ._output import ForceFlag


def _option(text: str, *names: str, metavar: str = "FILE") -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel="Outputs")


@dataclass
class Streams:
    """What is written while the pipeline runs."""

    output: Annotated[
        list[str] | None,
        _option(
            ".sigmf-meta (with settings and losses), .npy, .wav, .cf32, zmq:HOST:PORT, or - for a pipe. "
            "Repeat it for several.",
            "--output",
            "-o",
        ),
    ] = None
    output_datatype: Annotated[
        str | None, _option("cf32_le, cf64_le, or ci16_le at half the size.", metavar="TYPE")
    ] = None
    log: Annotated[str | None, _option("Append the status each second, as a line of JSON.")] = None
    force: ForceFlag = False

    @property
    def piped(self) -> bool:
        return "-" in (self.output or ())

    def check(self, inputs: list[str | Path], json: bool) -> None:
        """Fail before a board is set up, if an output cannot or must not be written."""
        if json and self.piped:
            raise UsageError("--json and --output - both need standard output: drop one")
        for name in self.output or ():
            choose_sink(name, self.output_datatype, force=self.force, inputs=inputs)

    def keywords(self) -> dict[str, Any]:
        """For `Pipeline`."""
        outputs = self.output or ()
        return {"outputs": outputs, "datatype": self.output_datatype, "log": self.log, "force": self.force}


@dataclass
class Results:
    """What `rrbeam run` writes at the end."""

    plot: Annotated[str | None, _option("Draw the beam pattern, the spectra and the learning curve.")] = None
    save_weights: Annotated[str | None, _option("The final weights: .npy or .csv.")] = None
    save_state: Annotated[str | None, _option("Everything learnt, for --resume.")] = None

    @property
    def names(self) -> list[str]:
        return [name for name in (self.plot, self.save_weights, self.save_state) if name is not None]

    def check(self, streams: Streams, inputs: list[str | Path]) -> None:
        """Fail before the run, not after it, if a file cannot or must not be written."""
        check_distinct([*(streams.output or ()), streams.log, *self.names])
        if "-" in self.names:
            raise UsageError("only --output can go to standard output: give the others file names")
        if self.plot is not None:
            check_picture(self.plot)
        if self.save_weights is not None and Path(self.save_weights).suffix.lower() not in SUFFIXES:
            raise UsageError(f"--save-weights {self.save_weights}: end the name in .npy or .csv")
        for name in self.names:
            check_output(name, force=streams.force, inputs=inputs)

    def save(self, beamformer: Beamformer) -> None:
        if self.save_state is not None:
            beamformer.save(self.save_state)
        if self.save_weights is not None:
            save_weights(self.save_weights, beamformer.weights)
