"""The options that say how to set up a board."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from ..errors import UsageError
from ..sources.adi import BOARD_NAMES, library
from ..textfiles.quantities import parse_quantity
from ._groups import given


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Board")


def _flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text, rich_help_panel="Board")


BoardName = Annotated[str | None, _option("NAME", f"{', '.join(BOARD_NAMES)}. Left out, it is recognised.")]
RadioUri = Annotated[str | None, _option("URI", "The Phaser's Pluto.")]
Timeout = Annotated[float | None, _option("SECONDS", "How long to wait for a silent board (5).")]


@dataclass
class BoardOptions:
    board: BoardName = None
    gain: Annotated[str | None, _option("DB", "Receive gain: one value, or one a channel, as 30,32.")] = None
    bandwidth: Annotated[float | None, _option("HZ", "The analog filter's width.")] = None
    rx_channels: Annotated[str | None, _option("0,1,4", "Stream only these channels.")] = None
    keep_tx: Annotated[bool, _flag("--keep-tx", "Leave the transmitter as it is, not muted.")] = False
    timeout: Timeout = None
    reconnect: Annotated[bool, _flag("--reconnect", "Resume after a failure, and mark the gap.")] = False
    buffer_size: Annotated[int | None, _option("N", "Snapshots in each block from the board (65536).")] = None
    radio_uri: RadioUri = None
    taper: Annotated[
        str | None, _option("NAME", "The Phaser's: uniform, hamming, hann, blackman, or eight gains.")
    ] = None
    analog_weights: Annotated[str | None, _option("FILE", "Eight weights to load into the Phaser.")] = None

    def keywords(self) -> dict[str, Any]:
        library.quiet = True  # Takes effect only if these options go on to open a board.
        options = given(self)
        if self.gain is not None:
            options["gain"] = _numbers("--gain", self.gain, "level", "30 or 30,32")
        if self.rx_channels is not None:
            options["rx_channels"] = _numbers("--rx-channels", self.rx_channels, "count", "0,1,4")
        if self.taper is not None and not self.taper[:1].isalpha():
            options["taper"] = _numbers("--taper", self.taper, "number", "1,2,3,4,4,3,2,1")
        return options


def _numbers(flag: str, text: str, kind: str, example: str) -> list[float]:
    try:
        return [
            parse_quantity(part, kind, flag)
            for part in text.replace(" dB", "dB").replace(",", " ").split() or [""]
        ]
    except ValueError:
        raise UsageError(f"{flag} takes numbers such as {example}, not {text!r}") from None
