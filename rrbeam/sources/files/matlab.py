"""MATLAB v5 to v7. Version 7.3 is HDF5.

SciPy is not used for reading: it loads every variable whole, and crashes on some damaged files. The
format is nested elements, each a type, a size and its bytes, so the numbers are read where they lie.
"""

import contextlib
import math
import struct
import zlib
from collections.abc import Iterator

import numpy as np

from ...errors import FormatError
from .encoding import Encoding
from .options import Options
from .recording import Recording
from .stored import InFile, Stored, apart
from .variables import read_variables
from .window import Spool, Window, reading

MAX_DEPTH = 32

_HEADER = 128
_ORDERS = {b"\0\1IM": "<", b"\1\0MI": ">"}
#: The types of elements.
_MATRIX, _COMPRESSED = 14, 15
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
#: The classes of matrices. The others hold no samples.
_STRUCT, _OBJECT = 2, 3
_NUMERIC = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
_COMPLEX_FLAG = 0x800


def read(file: Window, files: contextlib.ExitStack, options: Options) -> Recording:
    if not (order := _ORDERS.get(file.bytes(_HEADER - 4, 4))):
        raise FormatError(f"{file.name} is not a MATLAB v5 to v7.3 file: save it with -v7 or -v7.3")
    parser, spool = _Parser(file.name, order), Spool(file.name, files)
    variables: dict[str, Stored] = {}
    with reading(file.name):
        for kind, body in parser.elements(file.part(_HEADER), padded=False):
            parser.require(kind in (_MATRIX, _COMPRESSED))
            variables.update(parser.arrays(body if kind == _MATRIX else parser.inflate(body, spool)))
    variables.pop("", None)  # MATLAB's own data about objects.
    return read_variables(file.name, variables, "MATLAB", options)


class _Parser:
    def __init__(self, name: str, order: str) -> None:
        self._name = name
        self._order = order

    def require(self, sound: object) -> None:
        if not sound:
            raise FormatError(f"{self._name} is damaged or cut off: copy or save it again")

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

    def inflate(self, body: Window, spool: Spool) -> Window:
        """The body of the one matrix in a compressed element."""
        inflater, start, size = zlib.decompressobj(), spool.size, 0
        for at in range(0, body.size, 1 << 14):
            data = inflater.decompress(body.bytes(at, 1 << 14))
            if not size:
                size = 8 + struct.unpack_from(f"{self._order}I", data, 4)[0]
                spool.expect(size)
            spool.write(data)
            self.require(spool.size - start <= size)
        self.require(spool.size - start == size > 0)
        return spool.window(start + 8)

    def arrays(self, body: Window, path: str = "", depth: int = 0) -> Iterator[tuple[str, Stored]]:
        """A numeric matrix by its name, or those inside a struct as "struct.field"."""
        if not body.size:
            return
        self.require(depth < MAX_DEPTH and body.size >= 16)
        flags = self._integers(body.part(8, 4))[0]
        if (kind := flags & 0xFF) not in (*_NUMERIC, _STRUCT, _OBJECT):
            self.require(0 < kind <= 18)
            return
        parts = list(self.elements(body))[1:]
        self.require(len(parts) > 2 and 8 <= parts[0][1].size <= 128)
        shape, path, rest = self._integers(parts[0][1]), path or _text(parts[1][1]), parts[2:]
        if kind in _NUMERIC:
            self.require(len(rest) == 1 + bool(flags & _COMPLEX_FLAG))
            planes = [self._plane(*part, shape, _NUMERIC[kind]) for part in rest]
            yield path, apart(self._name, *planes) if planes[1:] else planes[0]
        elif math.prod(shape) == 1:
            rest = rest[kind == _OBJECT :]  # An object starts with its class's name.
            self.require(len(rest) >= 2 and rest[0][1].size == 4)
            (step,), names = self._integers(rest[0][1]), rest[1][1]
            self.require(names.size == step * len(rest[2:]))
            for k, (_, field) in enumerate(rest[2:]):
                yield from self.arrays(field, f"{path}.{_text(names.part(k * step, step))}", depth + 1)

    def _plane(self, kind: int, data: Window, shape: tuple[int, ...], part: str) -> Stored:
        """MATLAB stores whole numbers in the narrowest type, so the scale comes from the class, `part`."""
        self.require(kind in _NUMBERS)
        stored = InFile(data, shape, np.dtype(self._order + _NUMBERS[kind]), fortran=True)
        self.require(data.size == stored.size)
        stored.encoding = Encoding.of(np.dtype(part))
        return stored

    def _integers(self, window: Window) -> tuple[int, ...]:
        return struct.unpack(f"{self._order}{window.size // 4}I", window.bytes(0, window.size // 4 * 4))


def _text(window: Window) -> str:
    return window.bytes(0, 256).partition(b"\0")[0].decode("latin-1")
