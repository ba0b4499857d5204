"""NumPy's .npy."""

import contextlib
import io
from typing import Any

from ...errors import warn
from ...textfiles.npy_header import MAX_HEADER, read_header
from .arrays import InFile, read_array
from .recording import Recording
from .window import Window


def read(file: Window, files: contextlib.ExitStack, **options: Any) -> Recording:
    return read_array(file.name, locate(file), "NumPy", **options)


def locate(window: Window) -> InFile:
    """The array in a window that starts with a .npy header."""
    head = io.BytesIO(window.bytes(0, MAX_HEADER + 12))
    shape, fortran, dtype = read_header(head, window.name)
    data = window.part(head.tell())
    stored = InFile(data, shape or (1,), dtype, fortran)
    if data.size > stored.size:
        warn(f"{window.name} has {data.size - stored.size:,} bytes after its array, which are left out")
    return stored
