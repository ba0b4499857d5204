"""Interleaved samples with no header, from a file, a pipe or standard input."""

import contextlib
import os
import select
import sys
from pathlib import Path
from typing import Any

import numpy as np

from ..._checks import Complex
from ..._files import writer_awaited
from ...errors import FormatError, UsageError
from .encoding import REAL_VALUED, Encoding, parse_datatype
from .recording import Recording
from .samples import Interleaved, Samples, Scratch, warn_cut_off
from .window import Window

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


def read(name: str, files: contextlib.ExitStack, datatype: Any = None, channels: int = 1) -> Recording:
    stated = datatype or _SUFFIXES.get(os.path.splitext(name)[1].lower())
    datatype = str(getattr(stated, "__name__", stated or "cf32_le")).lower()
    datatype = _ALIASES.get(datatype, datatype)
    if not (parsed := parse_datatype(datatype)):
        raise UsageError(f"datatype must be a SigMF datatype such as cf32_le, ci16_le or cu8, not {stated!r}")
    is_complex, encoding = parsed
    if not is_complex:
        raise UsageError(f"datatype {datatype} is real-valued: {REAL_VALUED}")
    samples: Samples
    paths = []
    if name == "-":
        if not hasattr(sys.stdin, "buffer") or sys.stdin.isatty():
            raise UsageError("- reads raw samples from standard input: pipe them in, or name a file")
        name, paths = "standard input", [Path("/dev/stdin")]
        samples = _Pipe(name, sys.stdin.buffer, encoding, channels, guessed=not stated)
    elif not os.path.isfile(name):
        with writer_awaited(name):
            pipe = files.enter_context(open(name, "rb", buffering=0))  # noqa: SIM115
        samples = _Pipe(name, pipe, encoding, channels, guessed=not stated)
    else:
        window = Window.open(name, files)
        if not stated:
            _check_floats(
                name, window.bytes(0, _HEAD_BYTES) + window.bytes(window.size // 16 * 8, _HEAD_BYTES)
            )
        samples = Interleaved(window, encoding, channels)
        if window.size % (2 * channels * encoding.part.itemsize):
            warn_cut_off(name, samples.length or 0)
    form = f"raw {datatype}" if stated else f"raw, taken as {datatype}"
    settings = {"datatype": datatype}
    return Recording(name, samples, form, full_scale=encoding.full_scale, settings=settings, paths=paths)


def _check_floats(name: str, head: bytes) -> None:
    """Integers or doubles that are read as complex64 come out absurdly large or small."""
    with np.errstate(invalid="ignore"):
        sizes = abs(np.frombuffer(head, "<f4", len(head) // 8 * 2))
        # The upper half of any everyday double reads as a number near 1, and the lower half does not.
        lower, upper = np.count_nonzero(((sizes > 0.01) & (sizes < 30)).reshape(-1, 2), axis=0)
        sizes = sizes[np.isfinite(sizes) & (sizes != 0)]
    absurd = np.count_nonzero((sizes < 1e-25) | (sizes > 1e15)) > 0.05 * len(sizes)
    doubles = upper > 4 * lower + 16
    if (
        absurd
        or doubles
        or head.startswith((b"\x93NUMPY", b"MATLAB"))
        or (len(sizes) > 8 and _is_printable(head))
    ):
        raise FormatError(
            f"{name} does not look like raw complex64. For other raw samples, say what they are, as in "
            '--datatype ci16_le --channels 4 (datatype="ci16_le", channels=4)'
        )


def _is_printable(head: bytes) -> bool:
    return head.isascii() and b"\0" not in head


class _Pipe(Samples):
    def __init__(self, name: str, stream: Any, encoding: Encoding, channels: int, *, guessed: bool) -> None:
        super().__init__(channels, None, encoding.dtype)
        self._name = name
        self._stream = stream
        self._encoding = encoding
        self._unchecked = guessed
        self._refusal: FormatError | None = None
        self._ended = False
        self._scratch = Scratch()

    def read(self, start: int, out: Complex) -> int:
        if self._refusal:
            raise self._refusal
        stored = self._scratch.get(2 * out.size, self._encoding.part)
        view = stored.view(np.uint8).data
        size = 0
        while size < len(view) and not self._ended:
            count = self._stream.readinto(view[size:])
            if count is None:  # A non-blocking pipe is empty.
                select.select([self._stream], [], [])
            self._ended = count == 0
            size += count or 0
        if self._unchecked:
            self._unchecked = False
            try:
                _check_floats(self._name, bytes(view[: min(size, _HEAD_BYTES)]))
            except FormatError as error:
                self._refusal = error
                raise
        whole, rest = divmod(size, len(view) // len(out))
        if rest:
            warn_cut_off(self._name, start + whole)
        self._encoding.decode_pairs(stored[: 2 * whole * self.channels], out[:whole])
        return whole
