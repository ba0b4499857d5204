"""A FIR filter between a source's `_fill` and its reader, and the design of its taps."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _kernels
from .._checks import Complex, Real

Fill = Callable[[Complex], int]

#: Samples read at a time, over all channels.
READ_SAMPLES = 1 << 16
#: The widest vector, of which the kernel takes whole ones.
LANES = 16
#: Kaiser's window with this β leaves its stopband 75 dB down. A filter of N taps then needs TRANSITION / N
#: cycles a snapshot to fall that far.
BETA, TRANSITION = 7.3, 4.75
#: A fractional delay cannot be made at the very edge of the band, so this many taps cut the edge off.
DELAY_TAPS = 64


def low_pass(times: Real, cutoff: float, reach: float) -> Real:
    """A windowed sinc at `times`, zero beyond ±`reach`. It is 6 dB down at `cutoff` cycles a snapshot."""
    window = np.i0(BETA * np.sqrt(np.maximum(1 - (times / reach) ** 2, 0))) * (abs(times) <= reach)
    taps = np.sinc(2 * cutoff * times) * window
    return np.asarray(taps / taps.sum(axis=-1, keepdims=True))


def delaying(delays: Real) -> Real:
    """For `Filter`, a row that delays each channel by so many snapshots. All rows have the same gain."""
    whole = np.array_equal(delays, delays.round())
    reach = 0.5 if whole else DELAY_TAPS / 2 - 1
    half = int(abs(delays).max() + reach)
    times = np.arange(-half, half + 1) + delays[:, None]
    return low_pass(times, 0.5 if whole else 0.5 - TRANSITION / DELAY_TAPS / 2, reach)


class Filter:
    """Output n is the sum of `taps` times the inputs round number n · `step`, with zeros beyond both ends.

    `taps` has a row of odd length for each channel, or one for all. The result does not depend on how the
    stream is cut.
    """

    def __init__(self, fill: Fill, channels: int, dtype: np.dtype[Any], taps: Any, step: int = 1) -> None:
        self._fill_raw, self._step, self.reach = fill, step, taps.shape[1] // 2
        taps = np.pad(taps, [(0, 0), (-taps.shape[1] % LANES, 0)])
        self._length = taps.shape[1]
        self._kernel = _kernels.load(dtype)[1].Fir(channels, taps, step)
        self._room = max(READ_SAMPLES // channels, self._length)
        self._held = np.empty((self._length + self._room, channels), dtype)
        self.restart()

    def restart(self) -> None:
        self._count = self._length - self.reach - 1
        self._held[: self._count] = 0
        self._ready = self._held[:0]
        self._ended = False
        self._failure: Exception | None = None

    def fill(self, out: Complex) -> int:
        done = 0
        while done < len(out) and (len(self._ready) or self._advance(len(out) - done)):
            count = min(len(out) - done, len(self._ready))
            out[done : done + count], self._ready = self._ready[:count], self._ready[count:]
            done += count
        if self._failure is not None and not done:
            raise self._failure
        return done

    def _advance(self, wanted: int) -> bool:
        """Read as much as `wanted` outputs need. False means that the source has nothing more."""
        free = self._held[self._count : (wanted - 1) * self._step + self._length][: self._room]
        try:
            count = 0 if self._failure else self._fill_raw(free)
        except Exception as error:  # What was captured is delivered first.
            count, self._failure = 0, error
        if not count:
            if self._ended:
                return False
            self._held[self._count :][: self.reach] = 0
        self._ended = not count
        self._count += count or self.reach
        self._ready = self._kernel.apply(self._held[: self._count])
        rest = self._held[len(self._ready) * self._step : self._count]
        self._count = len(rest)
        self._held[: len(rest)] = rest
        return True
