"""Making and saving a Matplotlib figure without a screen or global state."""

import functools
import io
import os
from pathlib import Path
from typing import Any

from .._files import replace_file
from ..errors import UsageError, import_extra

PICTURE_TYPES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def new_figure(width: float, height: float) -> Any:
    figure = import_extra("matplotlib.figure", "plot", "drawing").Figure(
        (width, height), layout="constrained"
    )
    figure._repr_png_ = functools.partial(_drawn, figure, "png")  # A notebook shows it without pyplot.
    return figure


def check_picture(path: str | os.PathLike[str]) -> None:
    """Fail before a long run, not after it, if this picture cannot be drawn."""
    if Path(path).suffix.lower() not in PICTURE_TYPES:
        raise UsageError(f"cannot draw {path}: end its name with one of {', '.join(PICTURE_TYPES)}")
    import_extra("matplotlib", "plot", "drawing")


def save_figure(figure: Any, path: str | os.PathLike[str]) -> None:
    replace_file(path, _drawn(figure, Path(path).suffix[1:].lower()))


def _drawn(figure: Any, kind: str) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format=kind, dpi=110)
    return picture.getvalue()
