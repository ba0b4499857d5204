"""The header that GNU Radio's ZMQ sinks put before the samples with Pass Tags on.

It has a signature, the first item's offset and the number of tags. Each tag is an offset and three values in
GNU Radio's PMT form. Nothing gives the header's length, so the values have to be stepped over.
"""

import struct

from ..errors import FormatError

_HEADER = struct.Struct("<3sQQ")
_SIGNATURE = b"\xf0\x5f\x01"
#: The bytes that follow each kind of value that has a fixed size, and those in a uniform vector's elements.
_FIXED = {0: 0, 1: 0, 3: 4, 4: 8, 5: 16, 6: 0, 11: 8, 13: 8}
_ELEMENTS = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)
_SYMBOL, _PAIRS, _LISTS, _UNIFORM = 2, (7, 9), (8, 12), 10


def split_tags(name: str, message: bytes) -> tuple[int | None, memoryview]:
    """The offset, or None if there is no header, and the samples."""
    view = memoryview(message)
    signature, offset, tags = _HEADER.unpack_from(view) if len(view) >= _HEADER.size else (b"", 0, 0)
    # One sample in 2²⁴ begins like the signature, but is hardly followed by a count that fits.
    if signature != _SIGNATURE or tags > len(view):
        return None, view
    at = _HEADER.size
    try:
        for _ in range(tags):
            at = _skip(view, at + 8, 3)
    except (LookupError, struct.error):
        raise FormatError(f"{name} sent tags that cannot be read: set the sender's Pass Tags to No") from None
    return offset, view[at:]


def _skip(view: memoryview, at: int, values: int) -> int:
    while values:
        kind, at, values = view[at], at + 1, values - 1
        if kind == _SYMBOL:
            at += 2 + struct.unpack_from(">H", view, at)[0]
        elif kind in _PAIRS:
            values += 2
        elif kind in _LISTS:
            at, values = at + 4, values + struct.unpack_from(">I", view, at)[0]
        elif kind == _UNIFORM:
            element, count, padding = struct.unpack_from(">BIB", view, at)
            at += 6 + padding + count * _ELEMENTS[element]
        else:
            at += _FIXED[kind]
    return at
