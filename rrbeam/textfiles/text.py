"""The one place where bytes become text."""

import codecs
import io
import os
from typing import Any, TextIO

from .._files import PathLike
from ..errors import FormatError

MAX_CHARACTERS = 1 << 22

FROM_OCTAVE = 'convert it with octave --eval "load IN; save -v7 OUT.mat"'

#: Stands for bytes that are not UTF-8. A comment may hold them; a value may not.
UNDECODED = "\ufffd"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

#: What word processors, web pages and DOS put in place of minus signs, spaces and nothing.
LOOKALIKES = str.maketrans("\u2212\u2013\u00a0\u202f\u2009", "--   ", "\ufeff\u200b\x1a")


def open_text(path: PathLike, opened: Any = None) -> TextIO:
    """A UTF-8, UTF-16 or UTF-32 file, with or without a byte-order mark, with \\n for every line end.

    `opened` is that file, unbuffered, if it is open already.
    """
    file = open(path, "rb") if opened is None else io.BufferedReader(opened)  # noqa: SIM115
    head = file.peek(1024)[:1024]
    encoding = _encoding(head)
    if "\0" in head.decode(encoding, "ignore"):
        file.close()
        spreadsheet = head.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0"))
        fix = "export the spreadsheet as CSV" if spreadsheet else "save it as plain UTF-8 text"
        raise FormatError(f"{os.fspath(path)} is not a text file: {fix}")
    return io.TextIOWrapper(file, encoding, errors="replace")


def read_text(path: PathLike) -> str:
    """The whole of a small text file, decoded as by `open_text`."""
    with open_text(path) as file:
        text = file.read(MAX_CHARACTERS + 1)
    if len(text) > MAX_CHARACTERS:
        raise FormatError(
            f"{os.fspath(path)} has over {MAX_CHARACTERS:,} characters: check that it is the right file"
        )
    return text


def decode(data: bytes) -> str:
    """Text that is already in memory, in any encoding that `open_text` takes."""
    return data.decode(_encoding(data[:1024]), "replace")


def quote(value: object, most: int = 60) -> str:
    """A value from a file, short and with no control characters, for a message."""
    shown = repr(value)
    return shown if len(shown) <= most else f"{shown[: most - 3]}..."


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"
