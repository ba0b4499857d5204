"""Interleaved samples with no header, from a file, a pipe or standard input."""

import dataclasses
import os
from typing import Any

import numpy as np

from ..._checks import Complex
from ...errors import FormatError, UsageError, warn
from .encoding import REAL_VALUED, Encoding, parse_datatype
from .formats import HDF5
from .options import Options
from .recording import Recording
from .samples import Samples, interleaved, warn_cut_off
from .window import Window

#: Other names of datatypes. Those with a dot are endings of file names too.
_NAMES = {
    "cf32_le": (".cf32", ".fc32", ".c64", ".cfile", "complex64"),
    "cf64_le": (".cf64", ".fc64", "complex128"),
    "ci16_le": (".ci16", ".cs16", ".sc16", "int16"),
    "ci8": (".ci8", ".cs8", ".sc8", "int8"),
    "cu8": (".cu8", "uint8"),
}
_DATATYPES = {other: datatype for datatype, others in _NAMES.items() for other in others}
_HEAD_BYTES = 1 << 16


def read(file: Window, options: Options) -> Recording:
    name = file.name
    stated = options.datatype or _DATATYPES.get(os.path.splitext(name)[1].lower())
    datatype, encoding = parse_option(stated or "cf32_le")
    samples = interleaved(file, encoding, options.channels or 1)
    if file.piped:
        samples = _watched(file, samples, encoding.stride(samples.channels), guessed=not stated)
    else:
        if not options.channels and os.path.exists(name + ".hdr"):  # GNU Radio's detached header.
            warn(f"{name}.hdr is not read: give --channels (its vector length), --datatype and --sample-rate")
        if not stated:
            _check_floats(name, file.bytes(0, _HEAD_BYTES) + file.bytes(file.size // 16 * 8, _HEAD_BYTES))
        if file.size % encoding.stride(samples.channels):
            warn_cut_off(name, samples.length)
    form = f"raw {datatype}" if stated else f"raw, taken as {datatype}"
    return Recording(name, samples, form, settings={"datatype": datatype})


def parse_option(stated: Any) -> tuple[str, Encoding]:
    """The SigMF name and the encoding of a datatype that the user gave."""
    datatype = str(getattr(stated, "__name__", stated)).lower()
    datatype = _DATATYPES.get(datatype) or _DATATYPES.get(f".{datatype}", datatype)
    if not (parsed := parse_datatype(datatype)):
        raise UsageError(f"datatype must be a SigMF datatype such as cf32_le, ci16_le or cu8, not {stated!r}")
    if not parsed[0]:
        raise UsageError(f"datatype {datatype} is real-valued: {REAL_VALUED}")
    return datatype, parsed[1]


def _check_floats(name: str, head: bytes) -> None:
    """Integers or doubles that are read as complex64 come out absurdly large or small."""
    with np.errstate(invalid="ignore"):
        sizes = abs(np.frombuffer(head, "<f4", len(head) // 8 * 2))
        # The upper half of any everyday double reads as a number near 1, and the lower half does not.
        lower, upper = np.count_nonzero(((sizes > 0.01) & (sizes < 30)).reshape(-1, 2), axis=0)
        sizes = sizes[np.isfinite(sizes) & (sizes != 0)]
    absurd = np.count_nonzero((sizes < 1e-25) | (sizes > 1e15)) > 0.05 * len(sizes)
    doubles = upper > 4 * lower + 16
    if absurd or doubles or (len(sizes) > 8 and head.isascii() and b"\0" not in head):
        raise FormatError(
            f"{name} does not look like raw complex64. If it is other raw samples with no header, say what "
            'they are, as in --datatype ci16_le --channels 4 (datatype="ci16_le", channels=4)'
        )


def _watched(pipe: Window, samples: Samples, stride: int, guessed: bool) -> Samples:
    """A pipe may be slow, so it is checked as it is read. An HDF5 user block ends at a power of two."""

    def read(start: int, out: Complex) -> int:
        first, size = start * stride, len(out) * stride
        if (first + size).bit_length() > max(first - 1, 0).bit_length():
            if HDF5 in (data := pipe.bytes(first, size)):
                raise FormatError(f"{pipe.name} is HDF5 with a user block: save it as a file, and open that")
            if guessed and not start:
                _check_floats(pipe.name, data[:_HEAD_BYTES])
        return samples.read(start, out)

    return dataclasses.replace(samples, read=read)
