"""Tells which board is at a URI."""

from typing import Any

from ... import _checks as check
from ...errors import BoardError
from . import BOARD_NAMES, link
from .ad936x import Ad9361, Pluto
from .board import Board
from .fmcomms5 import Fmcomms5
from .mxfe import Ad9081, QuadMxfe
from .phaser import Phaser
from .request import Request

#: The more particular come first.
FAMILIES: tuple[type[Board], ...] = (Phaser, Fmcomms5, Pluto, Ad9361, QuadMxfe, Ad9081)
#: Pluto clones do not all say that they are Plutos, and the two are driven alike.
_ALIKE = {Pluto.name, Ad9361.name}


def find_board(uri: Any, name: str | None, request: Request) -> Board:
    """Connect, without changing anything on the board."""
    if name is not None:
        name = check.choice("board", name, BOARD_NAMES)
    context = link.connect(link.check_uri(uri), request.timeout)
    with link.talking(uri, "being identified"):
        family = next((family for family in FAMILIES if family.recognises(context)), None)
        if family is None:
            devices = ", ".join(device.name for device in context.devices if device.name) or "no devices"
            raise BoardError(
                f"{uri} has {devices}, which is none of the boards {', '.join(BOARD_NAMES)}: "
                "set it up with pyadi-iio, and give that object to rrbeam.open"
            )
        if name not in (None, family.name) and {name, family.name} != _ALIKE:
            fix = f"use --board {family.name}, or check the URI"
            if name == Phaser.name and family.name in _ALIKE:
                fix = "give the Phaser's Raspberry Pi as the source, and its Pluto as --radio-uri"
            raise BoardError(f"--board is {name}, but {uri} is of the kind {family.name}: {fix}")
        request.allow_only(family.options, f"the {family.title}")
        return family(context, uri, request)
