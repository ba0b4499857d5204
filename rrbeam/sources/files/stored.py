"""Arrays in memory or in a file. Each is real or complex, and is read as rows along its axis of time."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import Complex
from ...errors import FormatError
from .encoding import Encoding
from .samples import Interleaved, Samples, Scratch, warn_cut_off
from .window import Window, check_claim

Shape = tuple[int, ...]

_PAIR_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"), ("f0", "f1"))
_HEAD_NUMBERS = 1 << 16


class Stored:
    """An array wherever it lies. `shape` is as its author saw it. Only numbers have an `encoding`."""

    def __init__(self, shape: Shape, dtype: np.dtype[Any], encoding: Encoding | None = None) -> None:
        self.shape, self.dtype, self.is_real = shape, dtype, dtype.kind != "c"
        self.encoding = encoding
        if dtype.kind in "iufc" and not encoding:
            self.encoding = Encoding.of(np.empty(0, dtype).real.dtype)
        #: The axes that are longer or shorter than 1, and their lengths.
        self.axes = [axis for axis, size in enumerate(shape) if size != 1]
        self.sides = [shape[axis] for axis in self.axes]
        #: Its bytes, under the axis of time that would put them in the order of time, channel, I and Q.
        self.interleaved: dict[int, Window] = {}

    def block(self, axis: int, start: int, count: int) -> NDArray[Any]:
        """A stretch along one axis, and all of the others. The next read may overwrite it."""
        raise NotImplementedError

    def whole(self, time: int) -> int:
        """How many snapshots along that axis are there to be read."""
        return self.shape[time]


class InMemory(Stored):
    def __init__(self, values: NDArray[Any], encoding: Encoding | None = None) -> None:
        super().__init__(values.shape, values.dtype, encoding)
        self._values = np.asarray(values)

    def block(self, axis: int, start: int, count: int) -> NDArray[Any]:
        return self._values[(slice(None),) * axis + (slice(start, start + count),)]


class InFile(Stored):
    """Bytes in C or Fortran order. There may be fewer than the shape calls for."""

    def __init__(self, window: Window, shape: Shape, dtype: np.dtype[Any], fortran: bool = False) -> None:
        super().__init__(shape, dtype)
        self.size = math.prod(shape) * dtype.itemsize
        check_claim(window.name, self.size, window.size)
        self._window, self._fortran, self._scratch = window.part(0, self.size), fortran, Scratch()
        if self.axes and not (fortran and self.is_real):
            self.interleaved = {self.axes[-fortran]: self._window}

    def _around(self, axis: int) -> tuple[Shape, Shape]:
        """The sizes of the axes that run more slowly and more quickly than `axis`."""
        before, after = self.shape[:axis], self.shape[axis + 1 :]
        return (after[::-1], before[::-1]) if self._fortran else (before, after)

    def block(self, axis: int, start: int, count: int) -> NDArray[Any]:
        slow, quick = self._around(axis)
        run = math.prod(quick)
        block = self._scratch.get(math.prod(slow) * count * run, self.dtype).reshape(*slow, count, *quick)
        for index, row in enumerate(block.reshape(math.prod(slow), count * run)):
            self._window.read_into((index * self.shape[axis] + start) * run * self.dtype.itemsize, row)
        return block.T if self._fortran else block

    def whole(self, time: int) -> int:
        slow, quick = map(math.prod, self._around(time))
        name, length = self._window.name, self.shape[time]
        whole = self._window.size // (quick * self.dtype.itemsize) - (slow - 1) * length
        if whole < length:
            if whole <= 0:
                raise FormatError(f"{name} is cut off before its first whole snapshot: copy it again")
            warn_cut_off(name, whole)
        return min(whole, length)


class Derived(Stored):
    """What `combine` makes of the blocks of other arrays."""

    def __init__(self, shape: Shape, dtype: Any, combine: Callable[..., Any], *parts: Stored) -> None:
        super().__init__(shape, np.dtype(dtype), parts[0].encoding)
        self._combine, self._parts = combine, parts

    def block(self, axis: int, start: int, count: int) -> NDArray[Any]:
        return self._combine(*(part.block(axis, start, count) for part in self._parts))

    def whole(self, time: int) -> int:
        return min(part.whole(time) for part in self._parts)


def apart(name: str, real: Stored, imag: Stored) -> Stored:
    """One complex array from its I and its Q."""
    i, q = real.encoding, imag.encoding
    if not (i and q) or (real.shape, i.scale, i.offset) != (imag.shape, q.scale, q.offset):
        raise FormatError(f"{name} has an I and a Q that differ in shape or type: save them alike")
    wider = max(i, q, key=lambda encoding: encoding.part.itemsize)
    return _joined(real.shape, wider, lambda *blocks: blocks, real, imag)


def as_complex(stored: Stored, axis: int = -1) -> Stored:
    """Joins I and Q if they are two fields, or lie along that axis of three or more. It keeps its place."""
    shape, dtype = list(stored.shape), stored.dtype
    names = {name.lower(): name for name in dtype.names or ()}
    for real, imag in ([names[key] for key in pair] for pair in _PAIR_NAMES if names.keys() == set(pair)):
        if dtype[real] == dtype[imag] and dtype[real].kind in "iuf":
            return _joined(stored.shape, Encoding.of(dtype[real]), lambda x: (x[real], x[imag]), stored)  # noqa: B023
    if not (stored.encoding and stored.is_real and len(shape) > 2 and shape[axis] == 2):
        return stored
    shape[axis] = 1
    joined = _joined(tuple(shape), stored.encoding, lambda block: np.split(block, 2, axis), stored)
    joined.interleaved = stored.interleaved if axis == -1 else {}
    return joined


def _joined(shape: Shape, encoding: Encoding, split: Callable[..., Any], *parts: Stored) -> Stored:
    def combine(*blocks: NDArray[Any]) -> Complex:
        real, imag = split(*blocks)
        out = np.empty_like(real, encoding.dtype)
        out.real, out.imag = real, imag
        return out

    joined = Derived(shape, encoding.dtype, combine, *parts)
    joined.encoding = encoding
    return joined


class Rows:
    """An array of numbers as a table, with a row for each place along the axis `time`."""

    def __init__(self, stored: Stored, time: int) -> None:
        assert stored.encoding
        self.stored, self.time, self.encoding = stored, time, stored.encoding
        self.length = stored.whole(time)
        self.width = math.prod(stored.shape[:time] + stored.shape[time + 1 :])
        self._batch = _HEAD_NUMBERS // self.width + 16

    def read(self, start: int, most: int) -> NDArray[Any]:
        count = min(most, self.length - start)
        return np.moveaxis(self.stored.block(self.time, start, count), self.time, 0).reshape(
            count, self.width
        )

    @functools.cached_property
    def head(self) -> NDArray[Any]:
        """Enough of the first rows to tell what the columns are."""
        return self.read(0, self._batch).copy()

    def column(self, k: int) -> NDArray[Any]:
        starts = range(0, self.length, self._batch)
        return np.concatenate([self.read(start, self._batch)[:, k].real.astype(float) for start in starts])

    def samples(self) -> Samples:
        """A channel for each column of a complex array."""
        window = self.stored.interleaved.get(self.time)
        return Interleaved(window, self.encoding, self.width) if window else Columns(self, slice(None))


class Columns(Samples):
    """A channel for each of the columns `real`. They are complex, or else their Q is in `imag`."""

    least = 1024

    def __init__(self, rows: Rows, real: slice | list[int], imag: list[int] | None = None) -> None:
        super().__init__(len(np.arange(rows.width)[real]), rows.length, rows.encoding.dtype)
        self._rows, self._real, self._imag = rows, real, imag

    def read(self, start: int, out: Complex) -> int:
        with np.errstate(invalid="ignore", over="ignore"):
            rows = self._rows.read(start, len(out))
            out[:] = rows[:, self._real]
            if self._imag:
                out.imag = rows[:, self._imag]
        self._rows.encoding.rescale(out)
        return len(out)
