"""One channel out of a capture: every element's samples are shifted, filtered and decimated."""

from typing import Any

import numpy as np

from .. import _checks as check
from .._checks import Complex
from ..array import Array
from ..errors import UsageError
from ..scene_spectrum import Channel
from .base import Source
from .borrowed import Borrowed
from .events import SPANS, Event, smeared
from .filtering import TRANSITION, Filter, low_pass

#: The filter is flat over the width, and has fallen by the edges of this many widths.
GUARD = 1.25
#: As a share of the sample rate. The filter then has 380,000 taps.
NARROWEST = 1e-4
#: The most taps over all channels, which bounds the memory at about 1 GiB.
MOST_TAPS = 1 << 23


class Band(Borrowed):
    """Snapshot n is at the time of the capture's snapshot n · `step`."""

    _channel: Channel

    def __init__(self, inner: Source, band: tuple[float, float]) -> None:
        if (rate := inner.sample_rate) is None:
            raise UsageError(
                f"a band is in Hz, so it needs the sample rate, which {inner.name} lacks: "
                "add --sample-rate (sample_rate=)"
            )
        narrowest = max(NARROWEST, 2 * TRANSITION / (GUARD - 1) * inner.channels / MOST_TAPS)
        offset, width = check.band(band, rate, "Hz", narrowest)
        if inner.frequency is not None and inner.frequency + offset <= 0:
            raise UsageError(
                f"the band is below 0 Hz: its offset counts from the carrier, {inner.frequency:g} Hz"
            )
        self._scale = 1 + offset / inner.frequency if inner.frequency else 1
        super().__init__(inner)
        self._step = step = max(int(rate / width / GUARD + 1e-9), 1)
        reach = int(np.ceil(TRANSITION / (GUARD - 1) * rate / width))
        times = np.arange(-reach, reach + 1.0)
        taps = low_pass(times, min((GUARD + 1) / 4 * width / rate, 0.5), reach)
        self._channel = Channel(offset / rate, step, taps)
        turned = taps * np.exp(-2j * np.pi * offset / rate * times)
        self._filter = Filter(super()._fill, self.channels, self.dtype, turned[None], step)
        self._made = 0
        self.sample_rate, self.frequency = rate / step, inner.frequency and inner.frequency + offset
        self.length = self.length and -(-self.length // step)
        self.scene = None if self._first else inner.scene
        self.settings |= {"band": [offset, width], "sample_rate": self.sample_rate}
        self.settings |= {"frequency": self.frequency} if self.frequency else {}
        self._follow()

    def __getattr__(self, name: str) -> Any:
        """What only a board has."""
        if name not in ("steer", "load_weights", "flush", "waited", "counts"):
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        if not callable(found := getattr(self._inner, name)):
            return found

        def discarding(*arguments: Any) -> None:
            found(*arguments)
            self._filter.restart()
            self._replay, self._made = self._replay[:0], self.position
            self._first = self._inner.position - self.position * self._step
            self._follow()

        return discarding

    def _follow(self) -> None:
        """The geometry in the new carrier's wavelengths. An analog stage's response is left as it is."""
        array = self._inner.array
        self.array = Array(array.positions * self._scale) if type(array) is Array else array
        self.settings |= {key: value for key, value in self._inner.settings.items() if "analog" in key}

    def _fill(self, out: Complex) -> int:
        count = self._filter.fill(out)
        # The filter passed the band where it was. This turns it down to 0 Hz, at the lower rate.
        turns = self._channel.offset * self._step % 1 * np.arange(self._made, self._made + count) % 1
        out[:count] *= np.exp(-2j * np.pi * turns).astype(self.dtype)[:, None]
        self._made += count
        return count

    def _moved(self, event: Event) -> Event:
        event = smeared(event, self._filter.reach)
        start, stop = (-(-at // self._step) for at in (event.start, event.start + event.count))
        count = stop - start if event.kind in SPANS else -(-event.count // self._step)
        return Event(event.kind, start, max(count, min(event.count, 1)), event.note)

    def _rewind(self) -> None:
        super()._rewind()
        self._filter.restart()
        self._made = 0

    def _scene_weights(self, weights: Complex) -> Complex | None:
        plain = self.scene is not None and self._conditioner is None and self._inner._channel is None
        return self._inner._scene_weights(weights) if plain else None
