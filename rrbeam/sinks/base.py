"""Raw output, on which the other formats build."""

from __future__ import annotations

import contextlib
import errno
import io
import select
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._files import reader_awaited
from ..array import Array
from ..errors import UsageError, warn
from ..sources.events import Change, Event
from .guard import is_stream

#: Each datatype that can be written, and the bytes in one of its samples.
DATATYPES = {"cf32_le": 8, "cf64_le": 16, "ci16_le": 4}


@dataclass(frozen=True)
class Stream:
    """What is to be written. Each format keeps as much of this as it has a place for."""

    channels: int
    datatype: str
    sample_rate: float | None
    frequency: float | None
    array: Array | None
    settings: Mapping[str, Any] | None


class Sink:
    """What `rrbeam.open_sink` gives. Nothing is held back, so a killed process loses nothing.

    This class writes interleaved samples with no header, and the other formats build on it.

    Attributes
    ----------
    name, channels, datatype
        As it was opened.
    paths, position
        The files being written, and the snapshots written so far.

    Examples
    --------
    >>> import rrbeam as rb
    >>> with rb.open_sink("beam.cf32") as sink:
    ...     sink.write([1, 1j, -1])
    >>> sink.position
    3
    """

    #: Bytes before the first sample.
    _start = 0

    def __init__(self, name: str, stream: Stream, force: bool) -> None:
        self.name = "standard output" if name == "-" else name
        self.channels = stream.channels
        self.datatype = stream.datatype
        self.paths: tuple[Path, ...] = () if name == "-" else (Path(name),)
        self.position = 0
        self._clipped = 0
        self._closed = False
        self._is_stream = is_stream(name)
        self._open(name, force)

    @staticmethod
    def check(name: str, datatype: str) -> None:
        """Refuse a `name` or a `datatype` that this format cannot hold, before anything is created."""
        if datatype != "cf32_le":
            raise UsageError(f"raw output is always cf32_le: for {datatype}, end the name in .sigmf-meta")

    def write(self, samples: ArrayLike) -> None:
        """Append `samples`: (N, M) snapshots, or (N,) for one channel."""
        if self._closed:
            raise UsageError(f"{self.name} is closed: open a new output to write more")
        data = self._encode(np.asarray(samples))
        try:
            self._put(data.reshape(-1).view(np.uint8).data)
        except OSError as error:
            self._keep_whole_snapshots()
            cause = "its reader has gone" if error.errno == errno.EPIPE else error.strerror
            raise OSError(error.errno, f"{cause}; {self.position:,} snapshots written", self.name) from None
        self.position += len(data)
        self._written()

    def mark(self, event: Event | Change) -> None:
        """Note an `event` from `Source.take_events`, or a command, where the format has a place for it."""
        if self.channels > 1 and event.kind == "calibration":
            warn(f"{self.name} cannot mark calibration bursts, so they look like signal: write .sigmf-meta")

    def await_listener(self) -> None:
        """Give a reader a moment to connect, where what is written before that would be lost."""

    def close(self) -> None:
        """Finish the output. The end of a `with` block does this too."""
        if self._closed:
            return
        self._closed = True
        if self.paths:
            self._file.close()
        self._finish()
        if self._clipped:
            warn(f"{self.name}: {self._clipped:,} values did not fit ci16_le; cf32_le would keep them")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        # A full disk fails the closing too; the first error is the one that says what was kept.
        with contextlib.suppress(OSError) if kind else contextlib.nullcontext():
            self.close()

    def _open(self, name: str, force: bool) -> None:
        mode = "wb" if force or self._is_stream else "xb"
        with reader_awaited(name):
            self._file = _standard_output() if name == "-" else io.FileIO(name, mode)

    def _written(self) -> None:
        """Called whenever `position` has grown."""

    def _finish(self) -> None:
        """Called once, after the samples' file is closed."""

    def _encode(self, samples: NDArray[Any]) -> NDArray[Any]:
        fits = samples.shape[1:] == (self.channels,) or (samples.ndim == 1 and self.channels == 1)
        if not fits or samples.dtype.kind not in "iufc":
            raise UsageError(
                f"samples must be numbers of shape (N, {self.channels}), not {samples.dtype} {samples.shape}"
            )
        data = np.ascontiguousarray(samples, "<c16" if self.datatype == "cf64_le" else "<c8")
        if self.datatype != "ci16_le":
            return data
        counts = data.reshape(-1, self.channels).view("<f4") * np.float32(32768)
        np.rint(counts, out=counts)
        if counts.size and not (counts.min() >= -32768 and counts.max() <= 32767):
            self._clipped += counts.size - np.count_nonzero(abs(counts) <= 32768)
            counts = np.nan_to_num(counts).clip(-32768, 32767)
        return counts.astype("<i2")

    def _put(self, data: memoryview) -> None:
        while data:
            count = self._file.write(data)
            if count is None:  # A non-blocking pipe is full.
                select.select([], [self._file], [])
            data = data[count or 0 :]

    def _keep_whole_snapshots(self) -> None:
        if self._is_stream:
            return
        size = self.channels * DATATYPES[self.datatype]
        with contextlib.suppress(OSError):
            self.position = (self._file.tell() - self._start) // size
            self._file.seek(self._start + self.position * size)
            self._file.truncate()
            self._written()


def _standard_output() -> BinaryIO:
    if not hasattr(sys.stdout, "buffer") or sys.stdout.isatty():
        raise UsageError("raw samples cannot go to a terminal: pipe standard output on, or name a file")
    sys.stdout.flush()
    return getattr(sys.stdout.buffer, "raw", sys.stdout.buffer)
