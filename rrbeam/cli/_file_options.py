"""The options that say how to read a recording."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from ._groups import given


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Recordings")


@dataclass
class FileOptions:
    datatype: Annotated[
        str | None, _option("TYPE", "How raw samples are stored: cf32_le (the default), ci16_le, cu8 ...")
    ] = None
    channels: Annotated[int | None, _option("M", "How many channels a raw file or an array holds.")] = None
    layout: Annotated[
        str | None, _option("ORDER", "time-first or channels-first, where an array's shape leaves doubt.")
    ] = None
    variable: Annotated[
        str | None,
        _option("NAME", "The samples in a MATLAB, HDF5 or .npz file; A,B,C for one a channel; I,Q."),
    ] = None
    iq: Annotated[
        str | None, _option("ORDER", "Real columns: pairs (I0 Q0 I1 Q1) or halves (I0 I1 Q0 Q1).")
    ] = None

    def keywords(self) -> dict[str, Any]:
        return given(self)
