"""Interleaved samples with no header, from a file, a pipe or standard input."""

import contextlib
import os
from typing import Any

import numpy as np

from ..._checks import Complex
from ...errors import FormatError, UsageError
from .encoding import REAL_VALUED, Encoding, parse_datatype
from .recording import Recording
from .samples import Interleaved, Piped, Samples, warn_cut_off
from .window import Pipe, Window

#: Endings that state the datatype.
_SUFFIXES = {
    suffix: datatype
    for datatype, suffixes in {
        "cf32_le": (".cf32", ".fc32", ".c64", ".cfile"),
        "cf64_le": (".cf64", ".fc64"),
        "ci16_le": (".ci16", ".cs16", ".sc16"),
        "ci8": (".ci8", ".cs8", ".sc8"),
        "cu8": (".cu8",),
    }.items()
    for suffix in suffixes
}
#: What NumPy and UHD call the same things.
_ALIASES = {
    "complex64": "cf32_le",
    "complex128": "cf64_le",
    "int16": "ci16_le",
    "int8": "ci8",
    "uint8": "cu8",
}
_ALIASES |= {suffix[1:]: datatype for suffix, datatype in _SUFFIXES.items()}
_HEAD_BYTES = 1 << 16


def read(
    file: Window | Pipe, files: contextlib.ExitStack, datatype: Any = None, channels: int = 1
) -> Recording:
    name = file.name
    stated = datatype or _SUFFIXES.get(os.path.splitext(name)[1].lower())
    datatype, encoding = parse_option(stated or "cf32_le")
    samples: Samples
    if isinstance(file, Pipe):
        samples = (Piped if stated else _Guessed)(file, encoding, channels)
    else:
        if not stated:
            _check_floats(name, file.bytes(0, _HEAD_BYTES) + file.bytes(file.size // 16 * 8, _HEAD_BYTES))
        samples = Interleaved(file, encoding, channels)
        if file.size % (2 * channels * encoding.part.itemsize):
            warn_cut_off(name, samples.length or 0)
    form = f"raw {datatype}" if stated else f"raw, taken as {datatype}"
    settings = {"datatype": datatype}
    return Recording(name, samples, form, full_scale=encoding.full_scale, settings=settings)


def parse_option(stated: Any) -> tuple[str, Encoding]:
    """The SigMF name and the encoding of a datatype that the user gave."""
    datatype = str(getattr(stated, "__name__", stated)).lower()
    datatype = _ALIASES.get(datatype, datatype)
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


class _Guessed(Piped):
    def read(self, start: int, out: Complex) -> int:
        if not start:
            _check_floats(self._pipe.name, self._pipe.bytes(0, min(out.nbytes, _HEAD_BYTES)))
        return super().read(start, out)
