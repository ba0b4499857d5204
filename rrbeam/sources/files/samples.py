"""Readers of snapshots by position, and ways to put them together. All buffers are reused."""

import bisect
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import Complex
from ..._kernels.buffers import aligned
from ...errors import warn
from ..base import Loan
from .encoding import Encoding
from .window import Pipe, Window

#: The most samples that one read is asked for, which bounds every buffer here.
CHUNK_SAMPLES = 1 << 18


class Samples:
    """`length` snapshots of `channels` channels. A pipe has no length, and is read in order only."""

    #: Reads of fewer snapshots than this cost nearly as much, so the source reads ahead.
    least = 1

    def __init__(self, channels: int, length: int | None, dtype: np.dtype[Any]) -> None:
        self.channels = channels
        self.length = length
        self.dtype = dtype

    def read(self, start: int, out: Complex) -> int:
        """Fill a C-ordered `out` of `dtype` that lies within `length`. Only a pipe may give fewer rows."""
        raise NotImplementedError

    def lend(self, start: int, count: int) -> Loan | None:
        """The bytes of `count` snapshots within `length`, if they are stored just as they are read."""
        return None


class Scratch:
    """A buffer that grows to the largest size asked of it."""

    def __init__(self) -> None:
        self._bytes = np.empty(0, np.uint8)

    def get(self, count: int, dtype: np.dtype[Any]) -> NDArray[Any]:
        size = count * dtype.itemsize
        if len(self._bytes) < size:
            self._bytes = aligned((size,), np.uint8)
        return self._bytes[:size].view(dtype)


class Interleaved(Samples):
    """Time, then channel, then I and Q, from the byte `first` of a file or a pipe."""

    def __init__(self, file: Window | Pipe, encoding: Encoding, channels: int, first: int = 0) -> None:
        self.stride = 2 * channels * encoding.part.itemsize
        length = (file.size - first) // self.stride if isinstance(file, Window) else None
        super().__init__(channels, length, encoding.dtype)
        self.file, self._encoding, self._first = file, encoding, first
        self.scratch = Scratch()

    def read(self, start: int, out: Complex) -> int:
        direct = self._encoding.is_native
        stored = out if direct else self.scratch.get(2 * out.size, self._encoding.part)
        whole, rest = divmod(self.file.read_into(self._first + start * self.stride, stored), self.stride)
        if rest:
            warn_cut_off(self.file.name, start + whole)
        if not direct:
            self._encoding.decode_pairs(stored[: 2 * whole * self.channels], out[:whole])
        return whole

    def lend(self, start: int, count: int) -> Loan | None:
        if isinstance(self.file, Pipe) or not self._encoding.is_native:
            return None
        return self.file.lend(self._first + start * self.stride, count * self.stride)


class SideBySide(Samples):
    """The channels of each part in turn, for as long as the shortest lasts."""

    def __init__(self, parts: Sequence[Samples]) -> None:
        lengths = [part.length for part in parts if part.length is not None]
        dtype = np.result_type(*{part.dtype for part in parts})
        super().__init__(sum(part.channels for part in parts), min(lengths, default=None), dtype)
        self.least = 1024
        self._parts = parts
        self._scratch = Scratch()
        # One program may be feeding all the pipes: never wait for more than a pipe holds.
        self._step = CHUNK_SAMPLES if lengths else 1024

    def read(self, start: int, out: Complex) -> int:
        done = 0
        while done < len(out):
            wanted = count = min(len(out) - done, self._step)
            column = 0
            for part in self._parts:
                own = self._scratch.get(count * part.channels, part.dtype).reshape(count, part.channels)
                count = part.read(start + done, own) if count else 0
                out[done : done + count, column : column + part.channels] = own[:count]
                column += part.channels
            done += count
            if count < wanted:
                break
        return done


class Spliced(Samples):
    """Stretches of other samples, one after another. Each is given with its start and its length."""

    def __init__(self, pieces: Sequence[tuple[Samples, int, int]]) -> None:
        self.starts = [0, *itertools.accumulate(length for *_, length in pieces)]
        first = pieces[0][0]
        super().__init__(first.channels, self.starts[-1], first.dtype)
        self.least, self._pieces = first.least, pieces

    def read(self, start: int, out: Complex) -> int:
        done = 0
        while done < len(out):
            samples, first, left = self._find(start + done)
            done += samples.read(first, out[done : done + left])
        return done

    def lend(self, start: int, count: int) -> Loan | None:
        samples, first, left = self._find(start)
        return samples.lend(first, count) if count <= left and samples.dtype == self.dtype else None

    def _find(self, start: int) -> tuple[Samples, int, int]:
        """The piece that holds that snapshot, where it is in there, and how many follow."""
        piece = bisect.bisect_right(self.starts, start) - 1
        (samples, offset, length), within = self._pieces[piece], start - self.starts[piece]
        return samples, offset + within, length - within


def warn_cut_off(name: str, whole: int) -> None:
    warn(f"{name} is cut off: using its {whole:,} whole snapshots")
