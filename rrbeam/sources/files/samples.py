"""Readers of snapshots by position, and ways to put them together. All buffers are reused."""

import bisect
import dataclasses
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._checks import Complex
from ...errors import warn
from ..base import Loan
from .encoding import Encoding
from .window import Scratch, Window

#: The most samples that one read is asked for, which bounds every buffer here.
CHUNK_SAMPLES = 1 << 18


@dataclasses.dataclass(frozen=True)
class Samples:
    """`length` snapshots of `channels` channels. A pipe has no length, and is read in order only."""

    channels: int
    length: int | None
    dtype: np.dtype[Any]
    full_scale: float | None
    #: From a snapshot, into a C-ordered array that lies within `length`. It fills some rows, or 0 at the end.
    read: Callable[[int, Complex], int]
    #: The bytes from a snapshot, for so many within `length`, if they are stored just as they are read.
    lend: Callable[[int, int], Loan | None] = lambda start, count: None
    #: Reads of fewer snapshots than this cost nearly as much, so the source reads ahead.
    least: int = 1

    def some(self, start: int, out: Complex) -> int:
        """One read into an `out` of any size."""
        most = max(CHUNK_SAMPLES // self.channels, self.least)
        out = out[: most if self.length is None else min(most, self.length - start)]
        return self.read(start, out) if len(out) else 0

    def fill(self, start: int, out: Complex) -> int:
        """All of `out`, unless the samples end first."""
        done = 0
        while count := self.some(start + done, out[done:]):
            done += count
        return done


def interleaved(file: Window, encoding: Encoding, channels: int) -> Samples:
    """Time, then channel, then I and Q."""
    stride, direct = encoding.stride(channels), encoding.is_native

    def read(start: int, out: Complex) -> int:
        stored = out if direct else file.scratch.get(2 * out.size, encoding.part)
        whole, rest = divmod(file.read_into(start * stride, stored), stride)
        if rest:
            warn_cut_off(file.name, start + whole)
        if not direct:
            encoding.decode_pairs(stored[: 2 * whole * channels], out[:whole])
        return whole

    def lend(start: int, count: int) -> Loan | None:
        return file.lend(start * stride, count * stride) if direct else None

    length = None if file.piped else file.size // stride
    return Samples(channels, length, encoding.dtype, encoding.full_scale, read, lend)


def side_by_side(parts: Sequence[Samples]) -> Samples:
    """The channels of each part in turn, for as long as the shortest lasts."""
    length, scratch = min((part.length for part in parts if part.length is not None), default=None), Scratch()

    def read(start: int, out: Complex) -> int:
        # One program may be feeding all the pipes: never wait for more than a pipe holds.
        count, column = min(len(out), length or 1024), 0
        for part in parts:
            own = scratch.get(count * part.channels, part.dtype).reshape(count, part.channels)
            count = part.fill(start, own)
            out[:count, column : column + part.channels] = own[:count]
            column += part.channels
        return count

    dtype = np.result_type(*{part.dtype for part in parts})
    full_scale = 1.0 if all(part.full_scale for part in parts) else None
    return Samples(sum(part.channels for part in parts), length, dtype, full_scale, read, least=1024)


def stretch(samples: Samples, first: int, length: int) -> Samples:
    """`length` snapshots from `first`."""
    return dataclasses.replace(
        samples,
        length=length,
        read=lambda start, out: samples.read(first + start, out),
        lend=lambda start, count: samples.lend(first + start, count),
    )


def spliced(pieces: Sequence[Samples]) -> Samples:
    """One after another. They have lengths, and the same channels and dtype."""
    starts = [0, *itertools.accumulate(piece.length or 0 for piece in pieces)]

    def read(start: int, out: Complex) -> int:
        k = bisect.bisect_right(starts, start) - 1
        return pieces[k].some(start - starts[k], out)

    def lend(start: int, count: int) -> Loan | None:
        k = bisect.bisect_right(starts, start) - 1
        return pieces[k].lend(start - starts[k], count) if start + count <= starts[k + 1] else None

    return dataclasses.replace(pieces[0], length=starts[-1], read=read, lend=lend)


def warn_cut_off(name: str, whole: int | None) -> None:
    warn(f"{name} is cut off: using its {whole:,} whole snapshots")
