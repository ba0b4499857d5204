"""From a URI or a pyadi-iio object to a Source."""

from typing import Any

from ...errors import UsageError
from ..base import Source
from .board import Board
from .device import UserDevice
from .families import find_board
from .phaser import Phaser
from .phaser_source import PhaserSource
from .request import Request
from .source import BoardSource


def open_board(
    source: Any,
    *,
    board: str | None = None,
    sample_rate: float | None = None,
    frequency: float | None = None,
    **options: Any,
) -> Source:
    """Set up the board at a URI, or take a pyadi-iio object as it is. `board` is checked if given."""
    request = Request.of({"sample_rate": sample_rate, "frequency": frequency, **options})
    if hasattr(source, "rx"):
        if board is not None:
            raise UsageError("board is for a URI, and a pyadi-iio object is used as it is: leave board out")
        request.allow_only(UserDevice.options, "a pyadi-iio object", "set up the object, or give the URI")
        found: Board = UserDevice(source, request)
    else:
        found = find_board(source, board, request)
    return PhaserSource(found) if isinstance(found, Phaser) else BoardSource(found, found.configure())
