"""`rrbeam hil`: the virtual boards and the harness."""

import importlib
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from .. import _checks as check
from ..errors import UsageError
from ..sources.adi import BOARD_NAMES
from ._groups import flag, given


def _option(action: str, metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=f"For {action}")


def _flag(action: str, name: str, text: str) -> Any:
    return typer.Option(name, help=text, rich_help_panel=f"For {action}")


@dataclass
class Start:
    scene: Annotated[str | None, _option("start", "FILE", "A scene, in place of the two emitters.")] = None
    sample_rate: Annotated[float | None, _option("start", "HZ", "The rate at power-on (2M).")] = None
    seed: Annotated[int | None, _option("start", "N", "Draws the channels' gain and phase errors.")] = None
    unpaced: Annotated[bool, _flag("start", "--unpaced", "Serve samples as fast as they are read.")] = False
    dump: Annotated[list[str] | None, _option("start", "XML", "A real context; twice for the Phaser.")] = None


@dataclass
class Checks:
    uri: Annotated[str | None, _option("test", "ADDRESS", "A board, in place of the virtual ones.")] = None
    board: Annotated[str | None, _option("test", "NAME", ", ".join(BOARD_NAMES))] = None
    radio_uri: Annotated[str | None, _option("test", "URI", "The Phaser's Pluto.")] = None
    bench: Annotated[str | None, _option("test", "FILE", "A board, its emitters and its limits.")] = None
    algorithm: Annotated[str | None, _option("test", "NAME", "The algorithm to test (robust).")] = None
    beamformer: Annotated[str | None, _option("test", "FILE.py:FUNCTION", "Makes your own, to test.")] = None
    no_calibration: Annotated[bool, _flag("test", "--no-calibration", "Leave calibration out.")] = False
    report: Annotated[str | None, _option("test", "FOLDER", "For the report and JUnit (build/hil).")] = None


def command(
    start: Start,
    checks: Checks,
    words: Annotated[list[str] | None, typer.Argument(metavar="ACTION [NAME]...", show_default=False)] = None,
    port: Annotated[
        int | None, typer.Option(metavar="N", help="The virtual board's (30500). start takes 0 for any.")
    ] = None,
    after: Annotated[int | None, _option("fault", "N", "Blocks to serve first (0).")] = None,
) -> None:
    """Serve a virtual board, or test a board with the hardware-in-the-loop harness.

    \b
    start BOARD      serve one: a name that --board takes, stock-pluto or kraken
    emit [NAME]...   switch on reference, signal or interferer, and the rest off
    fault KIND       fail once: stall, unplug, short, overflow or reboot; a kraken can calibrate
    test [WORD]...   run every check, or those with a WORD in their name
    """
    takes = {
        "start": ["port", *vars(start)],
        "emit": ["port"],
        "fault": ["port", "after"],
        "test": vars(checks),
    }
    action, *names = words or [""]
    action = check.choice("the action", action, takes)
    numbers = {name: value for name, value in {"port": port, "after": after}.items() if value is not None}
    options = given(start) | given(checks) | numbers
    for name in options:
        if name not in takes[action]:
            raise UsageError(f"{flag(name)} is not for {action}: leave it out")
    getattr(importlib.import_module("rrbeam.hil.commands"), action)(names, **options)
