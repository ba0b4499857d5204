"""Arrays in memory or in a file. Every container gives these, and each is read as a table of rows."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import Complex
from ...errors import FormatError
from .encoding import Encoding
from .iq import split
from .samples import Samples, interleaved, warn_cut_off
from .window import Window, check_claim

Shape = tuple[int, ...]

_PAIR_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"), ("f0", "f1"))
_HEAD_NUMBERS = 1 << 16


@dataclasses.dataclass(frozen=True)
class Rows:
    """An array with time as its first axis. Its other axes, in C order, are the columns."""

    length: int
    width: int
    #: So many rows from that one. The next read of the same file may overwrite them.
    block: Callable[[int, int], NDArray[Any]]
    #: Its bytes, if they are in just that order.
    window: Window | None = None

    def read(self, start: int, most: int) -> NDArray[Any]:
        count = min(most, self.length - start)
        return self.block(start, count).reshape(count, self.width)

    def map(self, change: Callable[..., NDArray[Any]], width: int | None = None) -> "Rows":
        return Rows(self.length, width or self.width, lambda start, count: change(self.read(start, count)))

    def pick(self, columns: list[int]) -> "Rows":
        return self if columns == [*range(self.width)] else self.map(lambda x: x[:, columns], len(columns))

    @functools.cached_property
    def head(self) -> NDArray[Any]:
        """Enough of the first rows to tell what the columns are."""
        return self.read(0, _HEAD_NUMBERS // self.width + 16).copy()

    def column(self, k: int) -> NDArray[Any]:
        starts = range(0, self.length + 1, step := len(self.head) + 1)
        return np.concatenate([self.read(start, step)[:, k].real.astype(float) for start in starts])

    def samples(self, encoding: Encoding, order: str | None = None) -> Samples:
        """The columns are complex, or else I and Q in that `order`."""
        channels = self.width // (2 if order else 1)
        if self.window and order != "halves":
            return interleaved(self.window, encoding, channels)

        def read(start: int, out: Complex) -> int:
            with np.errstate(invalid="ignore", over="ignore"):
                if order:
                    out.real, out.imag = split(self.block(start, len(out)), order)
                else:
                    out[:] = self.read(start, len(out))
            encoding.rescale(out)
            return len(out)

        return Samples(channels, self.length, encoding.dtype, encoding.full_scale, read, least=1024)


class Stored:
    """`shape` is as its author saw it. `rows` takes the axis of time. Only numbers have an `encoding`."""

    def __init__(self, shape: Shape, dtype: Any, rows: Callable[[int], Rows], encoding: Any = None) -> None:
        self.shape, self.dtype, self.rows = shape, np.dtype(dtype), rows
        numeric, self.is_real = self.dtype.kind in "iufc", self.dtype.kind in "iuf"
        self.encoding: Any = encoding or (Encoding.of(np.empty(0, dtype).real.dtype) if numeric else None)
        self.nbytes = math.prod(shape) * self.dtype.itemsize
        #: The axes that are longer or shorter than 1, and their lengths.
        self.axes = [axis for axis, size in enumerate(shape) if size != 1]
        self.sides = [shape[axis] for axis in self.axes]
        #: Whether its last axis is I and Q, if nothing says otherwise.
        self.has_pair_axis = self.is_real and len(shape) > 2 and shape[-1] == 2

    def map(self, change: Callable[..., NDArray[Any]], dtype: Any, encoding: Any = None) -> "Stored":
        return Stored(self.shape, dtype, lambda time: self.rows(time).map(change), encoding)


def sliced(shape: Shape, dtype: Any, take: Callable[[tuple[slice, ...]], NDArray[Any]]) -> Stored:
    """What can be indexed as an array is."""

    def rows(time: int) -> Rows:
        def block(start: int, count: int) -> NDArray[Any]:
            index = [slice(None)] * len(shape)
            index[time] = slice(start, start + count)
            return np.moveaxis(take(tuple(index)), time, 0)

        return Rows(shape[time], math.prod(shape[:time] + shape[time + 1 :]), block)

    return Stored(shape, dtype, rows)


def in_memory(values: NDArray[Any]) -> Stored:
    return sliced(values.shape, values.dtype, np.asarray(values).__getitem__)


def of_objects() -> Stored:
    """Stands for cells or pickled objects, which are not read."""
    return in_memory(np.empty(0, object))


def in_file(file: Window, shape: Shape, dtype: np.dtype[Any], fortran: bool = False) -> Stored:
    """Bytes in C or Fortran order. There may be fewer than the shape calls for."""
    check_claim(file.name, size := math.prod(shape) * dtype.itemsize, file.size)
    file = file.part(0, size)

    def rows(time: int) -> Rows:
        length, before, after = shape[time], shape[:time], shape[time + 1 :]
        # The axes that run more slowly and more quickly than time.
        slow, quick = (after[::-1], before[::-1]) if fortran else (before, after)
        runs, step = math.prod(slow), math.prod(quick)

        def block(start: int, count: int) -> NDArray[Any]:
            values = file.scratch.get(runs * count * step, dtype).reshape(*slow, count, *quick)
            for index, run in enumerate(values.reshape(runs, count * step)):
                file.read_into((index * length + start) * step * dtype.itemsize, run)
            return np.moveaxis(values.T if fortran else values, time, 0)

        whole = file.size // (step * dtype.itemsize) - (runs - 1) * length
        if whole < length:
            if whole <= 0:
                raise FormatError(f"{file.name} is cut off before its first whole snapshot: copy it again")
            warn_cut_off(file.name, whole)
        return Rows(whole, runs * step, block, file if runs == 1 and (not fortran or step in shape) else None)

    return Stored(shape, dtype, rows)


def apart(name: str, real: Stored, imag: Stored) -> Stored:
    """One complex array from its I and its Q."""
    i, q = real.encoding, imag.encoding
    wider = max(i, q, key=lambda encoding: encoding.part.itemsize)

    def rows(time: int) -> Rows:
        if (real.shape, i.scale, i.offset) != (imag.shape, q.scale, q.offset):
            raise FormatError(f"{name} has an I and a Q that differ in shape or type: save them alike")
        first, second = real.rows(time), imag.rows(time)

        def block(start: int, count: int) -> Complex:
            out = first.read(start, count).astype(wider.dtype)
            out.imag = second.read(start, count)
            return out

        return Rows(min(first.length, second.length), first.width, block)

    return Stored(real.shape, wider.dtype, rows, wider)


def as_complex(stored: Stored) -> Stored:
    """The same array, with I and Q joined if they are its two fields."""
    dtype = stored.dtype
    names = {name.lower(): name for name in dtype.names or ()}
    real, imag = next((map(names.get, pair) for pair in _PAIR_NAMES if names.keys() == {*pair}), (None, None))
    if not (real and imag and dtype[real] == dtype[imag] and dtype[real].kind in "iuf"):
        return stored
    encoding = Encoding.of(dtype[real])

    def join(block: NDArray[Any]) -> Complex:
        out = block[real].astype(encoding.dtype)
        out.imag = block[imag]
        return out

    return stored.map(join, encoding.dtype, encoding)
