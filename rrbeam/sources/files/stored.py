"""Arrays in memory or in a file, read a stretch of time at a go."""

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

#: Some of the columns of a table.
Pick = slice | list[int]

_PAIR_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"), ("f0", "f1"))
_HEAD_NUMBERS = 1 << 16


class Stored:
    """An array wherever it lies. `shape` is as its author saw it."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        self.shape = shape
        self.dtype = dtype
        #: The fields that hold I and Q in a structured array.
        self.fields = _pair_fields(dtype)
        part = dtype[self.fields[0]] if self.fields else dtype
        if part.kind == "c":
            part = np.empty(0, part).real.dtype
        self.encoding = Encoding.of(part) if part.kind in "iuf" else None
        self.is_complex = dtype.kind == "c" or bool(self.fields)
        #: Real numbers in three dimensions, the last of which is I and Q.
        self.has_pair_axis = not self.is_complex and len(shape) >= 3 and shape[-1] == 2
        #: The other axes that are longer or shorter than 1, and their lengths.
        self.axes = [axis for axis in range(len(shape) - self.has_pair_axis) if shape[axis] != 1]
        self.sides = [shape[axis] for axis in self.axes]

    @property
    def is_real(self) -> bool:
        return not (self.is_complex or self.has_pair_axis)

    def block(self, axis: int, start: int, count: int) -> NDArray[Any]:
        """A stretch along one axis, and all of the others."""
        raise NotImplementedError

    def whole(self, time: int) -> int:
        """How many snapshots along that axis are there to be read."""
        return self.shape[time]

    def width(self, time: int) -> int:
        return math.prod(self.shape[:time] + self.shape[time + 1 :])

    def rows(self, time: int, start: int = 0, count: int | None = None) -> NDArray[Any]:
        """A stretch as a table with time running down, or else all of it. The next read may overwrite it."""
        count = self.whole(time) if count is None else count
        return np.moveaxis(self.block(time, start, count), time, 0).reshape(count, self.width(time))

    def head(self, time: int) -> NDArray[Any]:
        """Enough of the first rows to tell what the columns are."""
        return self.rows(time, 0, min(self.whole(time), _HEAD_NUMBERS // self.width(time) + 16)).copy()

    def samples(self, time: int) -> Samples:
        """Of an array that is complex, or whose rows hold I, Q, I, Q ..."""
        if self.is_complex:
            return Columns(self, time, slice(None))
        return Columns(self, time, slice(0, None, 2), slice(1, None, 2))


class InMemory(Stored):
    def __init__(self, values: NDArray[Any], encoding: Encoding | None = None) -> None:
        super().__init__(values.shape, values.dtype)
        self.encoding = encoding or self.encoding
        self._values = np.asarray(values)

    def block(self, axis: int, start: int, count: int) -> NDArray[Any]:
        return self._values[(slice(None),) * axis + (slice(start, start + count),)]


class Derived(Stored):
    """What `combine` makes of the blocks of other arrays, which have one shape."""

    def __init__(self, dtype: np.dtype[Any], combine: Callable[..., NDArray[Any]], *parts: Stored) -> None:
        super().__init__(parts[0].shape, dtype)
        self._combine, self._parts = combine, parts

    def block(self, axis: int, start: int, count: int) -> NDArray[Any]:
        return self._combine(*(part.block(axis, start, count) for part in self._parts))

    def whole(self, time: int) -> int:
        return min(part.whole(time) for part in self._parts)


def apart(name: str, real: Stored, imag: Stored) -> Stored:
    """One array from its I and its Q."""
    i, q = real.encoding, imag.encoding
    if not (i and q) or (real.shape, i.scale, i.offset) != (imag.shape, q.scale, q.offset):
        raise FormatError(f"{name} has an I and a Q that differ in shape or type: save them alike")
    dtype = np.dtype([(field, np.result_type(i.part, q.part)) for field in "iq"])
    return Derived(dtype, lambda *blocks: np.rec.fromarrays(blocks, dtype), real, imag)


class InFile(Stored):
    """Bytes in C or Fortran order. There may be fewer than the shape calls for."""

    def __init__(self, window: Window, shape: tuple[int, ...], dtype: np.dtype[Any], fortran: bool) -> None:
        super().__init__(shape, dtype)
        self.size = math.prod(shape) * dtype.itemsize
        check_claim(window.name, self.size, window.size)
        self._window = window.part(0, self.size)
        self._fortran = fortran
        self._scratch = Scratch()

    def _around(self, axis: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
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

    def samples(self, time: int) -> Samples:
        columns = super().samples(time)
        in_order = self.dtype.kind == "c" or not (self._fortran or self.fields)
        if math.prod(self._around(time)[0]) == 1 and in_order and self.encoding:
            return Interleaved(self._window, self.encoding, columns.channels)
        return columns


class Columns(Samples):
    """A channel for each of the columns `real`. They are complex, or else their Q is in `imag`."""

    least = 1024

    def __init__(self, stored: Stored, time: int, real: Pick, imag: Pick | None = None) -> None:
        assert stored.encoding
        super().__init__(len(np.arange(stored.width(time))[real]), stored.whole(time), stored.encoding.dtype)
        self._stored, self._encoding, self._time = stored, stored.encoding, time
        self._real, self._imag = real, imag

    def read(self, start: int, out: Complex) -> int:
        block = np.moveaxis(self._stored.block(self._time, start, len(out)), self._time, 0)
        with np.errstate(invalid="ignore", over="ignore"):
            if self._stored.fields:
                out.real, out.imag = (block[field].reshape(out.shape) for field in self._stored.fields)
            elif self._imag == slice(1, None, 2):  # This spares a copy.
                out.real, out.imag = np.moveaxis(block.reshape(*out.shape, 2), 2, 0)
            elif self._imag:
                rows = block.real.reshape(len(out), -1)
                out.real, out.imag = rows[:, self._real], rows[:, self._imag]
            else:
                out[:] = block.reshape(len(out), -1)[:, self._real]
        self._encoding.rescale(out)
        return len(out)


def _pair_fields(dtype: np.dtype[Any]) -> tuple[str, ...]:
    names = {name.lower(): name for name in dtype.names or ()}
    for pair in _PAIR_NAMES:
        if len(names) == 2 and set(pair) == set(names):
            real, imag = (names[key] for key in pair)
            return (real, imag) if dtype[real] == dtype[imag] and dtype[real].kind in "iuf" else ()
    return ()
