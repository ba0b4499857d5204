"""MATLAB v5 to v7. Version 7.3 is HDF5.

SciPy is not used for reading: it loads every variable whole, and crashes on some damaged files. The
format is nested elements, each a type, a size and its bytes, so the numbers are read where they lie.
"""

import math
import struct
import zlib
from collections.abc import Iterator

import numpy as np

from ...errors import FormatError
from ...textfiles.text import FROM_OCTAVE
from .encoding import Encoding
from .options import Options
from .recording import Recording
from .stored import Shape, Stored, apart, in_file, of_objects
from .variables import read_variables
from .window import Spool, Window, reading

_HEADER = 128
_ORDERS = {b"\0\1IM": "<", b"\1\0MI": ">"}
#: The types of elements.
_MATRIX, _COMPRESSED = 14, 15
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
#: The classes of matrices. The others hold no samples.
_CELL, _STRUCT, _OBJECT = 1, 2, 3
_NUMERIC = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
_COMPLEX_FLAG = 0x800


def read(file: Window, options: Options) -> Recording:
    if not (order := _ORDERS.get(file.bytes(_HEADER - 4, 4))):
        raise FormatError(
            f"{file.name} is cut off, or not a MATLAB v5 to v7.3 file: save it with -v7. If it is Octave's, "
            f"{FROM_OCTAVE}"
        )
    spool = Spool(file)
    variables: dict[str, Stored] = {}
    with reading(file.name):
        for kind, body in _elements(file.part(_HEADER), order, padding=1):
            _require(kind in (_MATRIX, _COMPRESSED))
            matrix = body if kind == _MATRIX else spool.add(_inflated(body, order, spool)).part(8)
            variables.update(_arrays(matrix, order))
    variables.pop("", None)  # MATLAB's own data about objects.
    return read_variables(file.name, variables, "MATLAB", options)


def _require(sound: object) -> None:
    if not sound:
        raise ValueError("an element has the wrong type or size")


def _elements(window: Window, order: str, padding: int = 8) -> Iterator[tuple[int, Window]]:
    at = 0
    while at < window.size:
        kind, size = _integers(window.part(at, 8), order)
        if kind >> 16:  # Up to four bytes share the tag.
            _require(kind >> 16 <= 4)
            yield kind & 0xFFFF, window.part(at + 4, kind >> 16)
            size = 0
        else:
            _require(kind and at + 8 + size <= window.size)
            yield kind, window.part(at + 8, size)
        at += 8 + size + -size % padding


def _inflated(body: Window, order: str, spool: Spool) -> Iterator[bytes]:
    """The one matrix in a compressed element, with its tag."""
    inflater, left = zlib.decompressobj(), 0
    for at in range(0, body.size, 1 << 14):
        data = inflater.decompress(body.bytes(at, 1 << 14))
        if not at:
            spool.expect(left := 8 + struct.unpack_from(f"{order}I", data, 4)[0])
        _require((left := left - len(data)) >= 0)
        yield data
    _require(body.size and not left)


def _arrays(body: Window, order: str, path: str = "") -> Iterator[tuple[str, Stored]]:
    """A numeric matrix by its name, or those inside a struct as "struct.field"."""
    if not body.size:
        return
    (flags,) = _integers(body.part(8, 4), order)
    if (kind := flags & 0xFF) not in (*_NUMERIC, _CELL, _STRUCT, _OBJECT):
        _require(0 < kind <= 18)
        return
    _, (_, sides), (_, name), *rest = _elements(body, order)
    _require(8 <= sides.size <= 128)
    shape, path = _integers(sides, order), path or _text(name)
    if kind in _NUMERIC:
        _require(len(rest) == 1 + bool(flags & _COMPLEX_FLAG))
        planes = [_plane(data, order + _NUMBERS[stored], shape, _NUMERIC[kind]) for stored, data in rest]
        yield path, apart(body.name, *planes) if planes[1:] else planes[0]
    elif kind == _CELL or math.prod(shape) != 1:
        yield path, of_objects()
    else:
        (_, longest), (_, names), *fields = rest[kind == _OBJECT :]  # An object starts with its class's name.
        (step,) = _integers(longest, order)
        _require(names.size == step * len(fields))
        for k, (_, field) in enumerate(fields):
            yield from _arrays(field, order, f"{path}.{_text(names.part(k * step, step))}")


def _plane(data: Window, dtype: str, shape: Shape, part: str) -> Stored:
    """MATLAB stores whole numbers in the narrowest type, so the scale comes from the class, `part`."""
    stored = in_file(data, shape, np.dtype(dtype), fortran=True)
    _require(data.size == stored.nbytes)
    return stored.map(np.asarray, dtype, Encoding.of(np.dtype(part)))


def _integers(window: Window, order: str) -> tuple[int, ...]:
    return tuple(np.frombuffer(window.bytes(0, 128), f"{order}u4").tolist())


def _text(window: Window) -> str:
    return window.bytes(0, 256).partition(b"\0")[0].decode("latin-1")
