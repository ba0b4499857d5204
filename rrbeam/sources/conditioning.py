"""What happens to samples between a source and its reader: pick, swap I and Q, remove DC, calibrate."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._checks import Complex, Real
from .filtering import Fill, Filter, delaying

#: DC is the mean of each frame of this many samples over all channels, counted from the stream's start.
DC_FRAME_SAMPLES = 1 << 19

#: Cuts so many snapshots from a first one into (is signal, start, stop).
Runs = Callable[[int, int], Iterator[tuple[bool, int, int]]]


class Conditioner:
    """Wraps a source's `_fill`. Its result does not depend on how the stream is cut."""

    def __init__(self, fill: Fill, runs: Runs, channels: int, dtype: np.dtype[Any]) -> None:
        self.pick: list[int] | None = None
        self.swap_iq = False
        self.remove_dc = False
        self.gains: Complex | None = None
        self.delays: Real | None = None
        self._filter: Filter | None = None
        self._fill_raw, self._runs = fill, runs
        self._next = 0
        self._raw = np.empty((0, channels), dtype)
        self._frame = self._raw
        self._frame_was_short = False
        #: Each channel's latest DC, and how many samples it stands for.
        self._dc: Any = 0
        self._dc_count: Any = 0

    def scale(self, gains: Complex) -> None:
        """Multiply each delivered channel by a further gain."""
        self.gains = (gains if self.gains is None else gains * self.gains).astype(self._raw.dtype)

    def delay(self, delays: Real) -> None:
        """Delay each delivered channel by so many snapshots."""
        self.delays = delays
        self._filter = Filter(self._fill_scaled, len(delays), self._raw.dtype, delaying(delays))

    @property
    def reach(self) -> int:
        """How far a snapshot spreads each way."""
        return self._filter.reach if self._filter else 0

    def restart(self, position: int) -> None:
        self._next = position
        if self._filter:
            self._filter.restart()
        self._frame = self._frame[:0]
        self._dc = self._dc_count = 0

    def fill(self, out: Complex) -> int:
        return self._filter.fill(out) if self._filter else self._fill_scaled(out)

    def _fill_scaled(self, out: Complex) -> int:
        count = self._fill_without_dc(out) if self.remove_dc else self._fill_picked(out)
        block = out[:count]
        if self.swap_iq:
            block.real, block.imag = block.imag, block.real.copy()
        if self.gains is not None:
            with np.errstate(invalid="ignore", over="ignore"):
                block *= self.gains
        return count

    def _fill_picked(self, out: Complex) -> int:
        if self.pick is None:
            return self._fill_raw(out)
        channels = self._raw.shape[1]
        if len(self._raw) < len(out):
            self._raw = np.empty((len(out), channels), out.dtype)
        count = self._fill_raw(self._raw[: len(out)])
        np.take(self._raw[:count], self.pick, axis=1, out=out[:count], mode="clip")
        return count

    def _fill_without_dc(self, out: Complex) -> int:
        done = 0
        while done < len(out):
            if not len(self._frame):
                # After a short frame the source may raise, so first hand over what is in `out`.
                if done and self._frame_was_short:
                    break
                self._next_frame(out.shape[1])
                if not len(self._frame):
                    break
            count = min(len(out) - done, len(self._frame))
            out[done : done + count], self._frame = self._frame[:count], self._frame[count:]
            done += count
        return done

    def _next_frame(self, channels: int) -> None:
        whole = np.empty((DC_FRAME_SAMPLES // self._raw.shape[1], channels), self._raw.dtype)
        self._frame = frame = whole[: self._fill_picked(whole)]
        self._frame_was_short = len(frame) < len(whole)
        finite = np.isfinite(frame)
        for signal, start, stop in self._runs(self._next, len(frame)):
            finite[start:stop] &= signal  # The mean of a calibration burst would become an emitter.
        self._next += len(frame)
        # The mean of a few samples is mostly signal, so a short frame is filled up with the DC before it.
        count = finite.sum(axis=0)
        borrowed = np.minimum(self._dc_count, len(whole) - count)
        total = frame.sum(axis=0, where=finite, dtype=complex) + borrowed * self._dc
        self._dc_count = count + borrowed
        self._dc = total / np.maximum(self._dc_count, 1)
        frame -= np.where(self._dc_count > 1, self._dc, 0).astype(frame.dtype)
