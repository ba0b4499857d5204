"""Checks the nested elements of a MATLAB v5 file. SciPy trusts them, and crashes on a damaged one."""

import contextlib
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...errors import FormatError
from .window import GIB, Spool, Window

#: The file is loaded whole, so this bounds the memory that it takes.
MAX_SIZE = 2 * GIB
MAX_DEPTH = 32

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_NUMERIC = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
_COMPLEX_FLAG = 0x800


def unpack_and_check(window: Window, files: contextlib.ExitStack) -> tuple[Window, dict[str, np.dtype[Any]]]:
    """An uncompressed copy of the file, and the class of each numeric variable."""
    header = window.bytes(0, _HEADER)
    if header[124:] not in (b"\0\1IM", b"\1\0MI"):
        raise FormatError(f"{window.name} is not a MATLAB v5 to v7.3 file: save it with -v7 or -v7.3")
    walker = _Walker(window.name, "<" if header.endswith(b"IM") else ">")
    spool = Spool(window.name, files, MAX_SIZE)
    spool.write(header)
    for kind, body in walker.elements(window.part(_HEADER), padded=False):
        spool.expect(body.size)
        if kind == _COMPRESSED:
            walker.inflate(body, spool)
        else:
            spool.write(struct.pack(f"{walker.order}II", kind, body.size))
            for chunk in _chunks(body):
                spool.write(chunk)
    for kind, body in walker.elements(spool.window(_HEADER), padded=False):
        walker.require(kind == _MATRIX)
        walker.check_matrix(body, None, 0)
    return spool.window(), walker.classes


def _chunks(window: Window, size: int = 1 << 14) -> Iterator[bytes]:
    return (window.bytes(start, size) for start in range(0, window.size, size))


class _Walker:
    def __init__(self, name: str, order: str) -> None:
        self.name = name
        self.order = order
        self.classes: dict[str, np.dtype[Any]] = {}

    def require(self, sound: object) -> None:
        if not sound:
            raise FormatError(f"{self.name} is damaged or cut off: copy or save it again")

    def elements(self, window: Window, padded: bool = True) -> Iterator[tuple[int, Window]]:
        at = 0
        while at < window.size:
            self.require(at + 8 <= window.size)
            kind, size = self._integers(window.part(at, 8))
            if kind >> 16:  # Up to four bytes share the tag.
                self.require(kind >> 16 <= 4)
                yield kind & 0xFFFF, window.part(at + 4, kind >> 16)
                size = 0
            else:
                self.require(kind and at + 8 + size <= window.size)
                yield kind, window.part(at + 8, size)
            at += 8 + size + (-size % 8 if padded else 0)

    def inflate(self, body: Window, spool: Spool) -> None:
        inflater, start, size = zlib.decompressobj(), spool.size, 0
        for chunk in _chunks(body):
            try:
                data = inflater.decompress(chunk)
            except zlib.error:
                self.require(False)
            if not size:
                self.require(len(data) >= 8)
                size = 8 + struct.unpack_from(f"{self.order}I", data, 4)[0]
                spool.expect(size)
            spool.write(data)
            self.require(spool.size - start <= size)
        self.require(spool.size - start == size)

    def check_matrix(self, body: Window, path: str | None, depth: int) -> None:
        """`path` is the dotted name of a struct's field, "" in a cell, and None at the top."""
        if not body.size:
            return
        parts = list(self.elements(body))
        self.require(depth < MAX_DEPTH and len(parts) >= 3 and parts[0][1].size == 8)
        self.require(all(kind == _MATRIX or kind in _DATA_TYPES for kind, _ in parts))
        flags = self._integers(parts[0][1])[0]
        kind, rest = flags & 0xFF, parts[3:]
        children = [child for tag, child in rest if tag == _MATRIX]
        names = [""] * len(children)
        self.require(kind == _OPAQUE or 8 <= parts[1][1].size <= 128)
        count = 1 if kind == _OPAQUE else math.prod(self._integers(parts[1][1]))
        path = parts[2][1].bytes(0, 256).decode("latin-1") if path is None else path
        if kind in _NUMERIC or kind in (_CHAR, _SPARSE):
            planes = 1 + bool(flags & _COMPLEX_FLAG and kind != _CHAR) + 2 * (kind == _SPARSE)
            self.require(not children and len(rest) == planes and (kind == _SPARSE or count <= body.size))
            if kind in _NUMERIC:
                self.classes[path] = np.dtype(_NUMERIC[kind])
        elif kind in (_STRUCT, _OBJECT):
            self.require(len(rest) - len(children) == 2 + (kind == _OBJECT) and count <= body.size)
            (_, size), (_, text) = rest[kind == _OBJECT :][:2]
            self.require(size.size == 4 and (step := self._integers(size)[0]))
            self.require(len(children) == count * (text.size // step))
            if count == 1:
                fields = (field.partition(b"\0")[0].decode("latin-1") for field in _chunks(text, step))
                names = [f"{path}.{field}" for field in fields]
        elif kind == _CELL:
            self.require(len(rest) == len(children) == count)
        else:
            self.require(kind in (_FUNCTION, _OPAQUE) and len(children) == 1)
        for child, name in zip(children, names, strict=False):
            self.check_matrix(child, name, depth + 1)

    def _integers(self, window: Window) -> tuple[int, ...]:
        return struct.unpack(f"{self.order}{window.size // 4}I", window.bytes(0, window.size // 4 * 4))
