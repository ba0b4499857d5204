"""Reads an array of any axis order as snapshots. NumPy, MATLAB and CSV files all come through here."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import MAX_ELEMENTS, Complex
from ...errors import FormatError, UsageError
from .encoding import REAL_VALUED, Encoding
from .iq import unnamed_pairs
from .recording import Recording
from .samples import Interleaved, Samples, Scratch, warn_cut_off
from .window import Window, check_claim

#: One axis is taken for time when it is at least this many times as long as the other.
CLEAR_RATIO = 4

_PAIR_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"), ("f0", "f1"))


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
        #: The axes that are longer or shorter than 1.
        self.axes = [axis for axis, size in enumerate(shape) if size != 1]

    @property
    def has_pair_axis(self) -> bool:
        """Real numbers in three dimensions, the last of which is I and Q."""
        return not self.is_complex and len(self.shape) >= 3 and self.shape[-1] == 2

    def block(self, axis: int, start: int, count: int) -> NDArray[Any]:
        """A stretch along one axis, and all of the others."""
        raise NotImplementedError

    def whole(self, time: int) -> int:
        """How many snapshots along that axis are there to be read."""
        return self.shape[time]

    def samples(self, time: int, channels: int) -> Samples:
        return _Sliced(self, time, channels)


class InMemory(Stored):
    def __init__(self, values: NDArray[Any]) -> None:
        super().__init__(values.shape, values.dtype)
        self._values = np.asarray(values)

    def block(self, axis: int, start: int, count: int) -> NDArray[Any]:
        return self._values[(slice(None),) * axis + (slice(start, start + count),)]


class Apart(Stored):
    """I and Q in two real arrays."""

    def __init__(self, name: str, real: Stored, imag: Stored) -> None:
        assert real.encoding and imag.encoding
        if (real.shape, real.encoding.scale, real.encoding.offset) != (
            imag.shape,
            imag.encoding.scale,
            imag.encoding.offset,
        ):
            raise FormatError(f"{name} has an I and a Q that differ in shape or type: save them alike")
        part = np.result_type(real.encoding.part, imag.encoding.part)
        super().__init__(real.shape, np.dtype([("i", part), ("q", part)]))
        self._parts = real, imag

    def block(self, axis: int, start: int, count: int) -> NDArray[Any]:
        return np.rec.fromarrays([part.block(axis, start, count) for part in self._parts], self.dtype)

    def whole(self, time: int) -> int:
        return min(part.whole(time) for part in self._parts)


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
        rows = self._scratch.get(math.prod(slow) * count * run, self.dtype).reshape(-1, count * run)
        for index, row in enumerate(rows):
            self._window.read_into((index * self.shape[axis] + start) * run * self.dtype.itemsize, row)
        block = rows.reshape(*slow, count, *quick)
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

    def samples(self, time: int, channels: int) -> Samples:
        sliced = _Sliced(self, time, channels)
        in_order = self.dtype.kind == "c" or not (self._fortran or self.fields)
        if math.prod(self._around(time)[0]) == 1 and in_order and self.encoding:
            return Interleaved(self._window, self.encoding, channels)
        return sliced


class _Sliced(Samples):
    least = 1024

    def __init__(self, stored: Stored, time: int, channels: int) -> None:
        assert stored.encoding
        super().__init__(channels, stored.whole(time), stored.encoding.dtype)
        self._stored = stored
        self._encoding = stored.encoding
        self._time = time

    def read(self, start: int, out: Complex) -> int:
        block = np.moveaxis(self._stored.block(self._time, start, len(out)), self._time, 0)
        with np.errstate(invalid="ignore", over="ignore"):
            if fields := self._stored.fields:
                out.real, out.imag = (block[field].reshape(out.shape) for field in fields)
            elif self._stored.is_complex:
                out[:] = block.reshape(out.shape)
            else:
                out.real, out.imag = np.moveaxis(block.reshape(*out.shape, 2), 2, 0)
        self._encoding.rescale(out)
        return len(out)


class Columns(_Sliced):
    """Each channel is one complex column of a matrix, or the two that hold its I and Q."""

    def __init__(self, stored: Stored, time: int, picks: Sequence[tuple[int, ...]]) -> None:
        super().__init__(stored, time, len(picks))
        self._picks = np.transpose(picks)

    def read(self, start: int, out: Complex) -> int:
        block = _time_first(self._stored, self._time, start, len(out))
        with np.errstate(invalid="ignore", over="ignore"):
            out[:] = block[:, self._picks[0]]
            if len(self._picks) > 1:
                out.imag = block.real[:, self._picks[1]]
        self._encoding.rescale(out)
        return len(out)


def _time_first(stored: Stored, time: int, start: int, count: int) -> NDArray[Any]:
    return np.moveaxis(stored.block(time, start, count), time, 0).reshape(count, -1)


def read_array(
    name: str,
    stored: Stored,
    form: str,
    channels: int | None = None,
    layout: str | None = None,
    iq: str | None = None,
) -> Recording:
    if stored.encoding is None:
        raise FormatError(f"{name} holds {stored.dtype.name} values, not samples: save a complex array")
    shape = stored.shape
    axes = stored.axes[:-1] if stored.has_pair_axis else stored.axes
    if not shape or len(axes) > 2:
        raise FormatError(f"{name} has the shape {shape}: reshape it to (snapshots, channels)")
    # A real matrix may hold I and Q, but only the user can say so.
    width = 1 if stored.is_complex or stored.has_pair_axis else 2
    if width == 2 and not (len(axes) == 2 and (iq or (channels and 2 * channels in shape))):
        raise FormatError(
            f"{name} is real-valued ({stored.dtype.name}, shape {shape}): {REAL_VALUED}. If it is a matrix "
            "of I, Q, I, Q ... give --iq pairs, and for every I and then every Q, --iq halves (iq=)"
        )
    if len(axes) < 2 and len(shape) - stored.has_pair_axis == 2 and (layout or (channels or 1) > 1):
        axes = [0, 1]  # One snapshot of several channels.
    if len(axes) < 2:
        time, count, layout = (axes or [0])[0], 1, None
    else:
        first, second = (shape[axis] for axis in axes)
        layout = layout or choose_layout(name, first, second, channels and channels * width)
        time, count = (axes[0], second) if layout == "time-first" else (axes[1], first)
        if not 0 < count <= MAX_ELEMENTS * width or count % width or (channels and count != channels * width):
            raise UsageError(
                f"{name} has the shape {shape}, so {layout} does not give "
                f"{channels or f'1 to {MAX_ELEMENTS:,}'} channels: correct --layout (layout=)"
            )
    if width == 1:
        samples = stored.samples(time, count)
    else:
        some = min(stored.whole(time), 1024)
        head = _time_first(stored, time, 0, some) if some else np.zeros((0, count))
        samples = Columns(stored, time, unnamed_pairs(name, head, iq))
    return Recording(
        name,
        samples,
        ", ".join([form, " × ".join(map(str, shape)), *([layout] if layout else [])]),
        full_scale=stored.encoding.full_scale,
        settings={"layout": layout} if layout else {},
    )


def choose_layout(name: str, first: int, second: int, channels: int | None, of: str = "channels") -> str:
    readings = {"time-first": second, "channels-first": first}
    if channels and channels not in (first, second):
        raise UsageError(
            f"{name} is {first} × {second}, which does not fit --channels (channels=): correct it"
        )
    fits = [key for key, count in readings.items() if 0 < count <= MAX_ELEMENTS and channels in (None, count)]
    if not fits:
        raise FormatError(f"{name} is {first} × {second}, but there must be 1 to {MAX_ELEMENTS:,} channels")
    if len(fits) == 1 or max(first, second) >= CLEAR_RATIO * min(first, second):
        return min(fits, key=readings.__getitem__)
    raise FormatError(
        f"{name} may be {first} snapshots of {second} {of}, or {first} {of} of {second} snapshots: "
        'give --layout time-first or --layout channels-first (layout="time-first")'
    )


def _pair_fields(dtype: np.dtype[Any]) -> tuple[str, ...]:
    names = {name.lower(): name for name in dtype.names or ()}
    for pair in _PAIR_NAMES:
        if len(names) == 2 and set(pair) == set(names):
            real, imag = (names[key] for key in pair)
            return (real, imag) if dtype[real] == dtype[imag] and dtype[real].kind in "iuf" else ()
    return ()
