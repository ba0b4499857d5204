"""The SOURCE argument and its options, as every command takes them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from .. import _checks as check
from .. import sources
from ..array import Array
from ..errors import UsageError
from ..scene import Emitter, Scene
from ..sources.base import Source
from ..textfiles.quantities import parse_quantity
from ._board_options import BoardOptions
from ._file_options import FileOptions

PANEL = "Source"

SpanFlag = Annotated[
    str | None, typer.Option("--span", "--stretch", metavar="A:B", help="Use only snapshots A up to B.")
]

BUILT_IN = Scene(
    Array.ula(16),
    Emitter(15, 10, waveform="qpsk"),
    [Emitter(-40, 40), Emitter(-10, 35, waveform="bpsk"), Emitter(38, 40, waveform="tone")],
    snapshots=200_000,
)


@dataclass
class SourceOptions:
    files: FileOptions
    boards: BoardOptions
    source: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SOURCE]",
            show_default=False,
            help="A recording (or one file a channel), a scene file, a board's URI, zmq:HOST:PORT, "
            "kraken:HOST, or - for standard input. Left out: a built-in scene.",
        ),
    ] = None
    array: Annotated[
        str | None,
        typer.Option(
            metavar="SPEC|FILE",
            help="Geometry: ula:8:0.5, uca:8:0.6, ura:2x4:0.5, or a file of positions.",
            rich_help_panel=PANEL,
        ),
    ] = None
    sample_rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Snapshots a second.", rich_help_panel=PANEL)
    ] = None
    frequency: Annotated[
        float | None, typer.Option(metavar="HZ", help="The carrier.", rich_help_panel=PANEL)
    ] = None
    calibration: Annotated[
        str | None, typer.Option(metavar="FILE", help="From rrbeam calibrate.", rich_help_panel=PANEL)
    ] = None
    pick: Annotated[
        str | None,
        typer.Option(metavar="0,2,1", help="The channels to use, in this order.", rich_help_panel=PANEL),
    ] = None
    swap_iq: Annotated[bool, typer.Option("--swap-iq", help="Swap I and Q.", rich_help_panel=PANEL)] = False
    remove_dc: Annotated[
        bool, typer.Option("--remove-dc", help="Subtract each channel's mean.", rich_help_panel=PANEL)
    ] = False
    band: Annotated[
        str | None,
        typer.Option(
            metavar="OFFSET:WIDTH",
            help="Keep one channel of the capture, in Hz from the carrier, such as -200k:50k.",
            rich_help_panel=PANEL,
        ),
    ] = None

    def open(self) -> Source:
        names, band = self.source or [], None if self.band is None else _band(self.band)
        opened = sources.open(
            names if len(names) > 1 else names[0] if names else BUILT_IN,
            sample_rate=self.sample_rate,
            frequency=self.frequency,
            pick=None if self.pick is None else _channel_list(self.pick),
            swap_iq=self.swap_iq,
            remove_dc=self.remove_dc,
            calibration=self.calibration,
            **self.files.keywords(),
            **self.boards.keywords(),
        )
        if not names:
            opened.name = "the built-in scene"
        try:
            if self.array is not None:
                from ..textfiles.geometry import parse_array

                sources.use_array(opened, parse_array(self.array, carrier=opened.frequency))
            return opened if band is None else sources.open(opened, band=band)
        except BaseException:
            opened.close()
            raise

    def inputs(self, source: Source | None = None) -> list[str | Path]:
        """What the options may name on disk, which no output may replace."""
        names = [*(self.source or ()), self.calibration, self.array, self.boards.analog_weights]
        return [*(name for name in names if name and name != "-"), *(source.paths if source else ())]


def geometry(source: Source, needed_by: str) -> Array:
    if source.array is None:
        raise UsageError(
            f"{needed_by} needs the geometry: add --array, such as --array ula:{source.channels}:0.5"
        )
    return source.array


@dataclass
class Duration:
    snapshots: Annotated[int | None, typer.Option(metavar="N", help="Stop after this many snapshots.")] = None
    seconds: Annotated[float | None, typer.Option(metavar="SECONDS", help="Stop after this much signal.")] = (
        None
    )

    def limit(self, source: Source) -> int | None:
        if self.seconds is None:
            return None if self.snapshots is None else check.integer("--snapshots", self.snapshots, 1)
        if self.snapshots is not None:
            raise UsageError("give --snapshots or --seconds, not both")
        if source.sample_rate is None:
            raise UsageError(f"--seconds needs the sample rate, which {source.name} lacks: add --sample-rate")
        return max(round(check.positive("--seconds", self.seconds, 1e9) * source.sample_rate), 1)


def planned(source: Source, limit: int | None) -> int | None:
    """How many snapshots a command will read, where that is known."""
    return min((size for size in (limit, source.length) if size is not None), default=None)


def parse_span(flag: str, text: str) -> tuple[int, int]:
    """Snapshots A up to B, from "A:B"."""
    first, colon, last = text.partition(":")
    try:
        start, stop = (int(parse_quantity(end, "count", flag)) for end in (first or "0", last))
    except ValueError:
        start = stop = 0
    if not colon or not 0 <= start < stop:
        raise UsageError(f"{flag} takes snapshots as A:B with 0 <= A < B, such as 96:160, not {text!r}")
    return start, stop


def _band(text: str) -> tuple[float, float]:
    offset, colon, width = text.partition(":")
    if not colon:
        raise UsageError(f"--band takes OFFSET:WIDTH in Hz, such as -200k:50k or 0:1M, not {text!r}")
    return parse_quantity(offset, "frequency", "--band's offset"), parse_quantity(
        width, "frequency", "--band's width"
    )


def _channel_list(text: str) -> list[int]:
    try:
        return [int(part) for part in text.replace(",", " ").split()]
    except ValueError:
        raise UsageError(f"--pick takes channel numbers from 0, such as 0,2,1, not {text!r}") from None
