"""Plays a scene or a recording in real time."""

import threading
import time

from .._checks import Complex
from ..sources.base import Source
from ..sources.events import Event

#: A block holds at most this much time, so that a command shows soon.
BLOCK_SECONDS = 0.05
#: After a hold-up, at most this much is made good at full speed.
CATCH_UP_SECONDS = 1.0
#: A source with no sample rate takes this long, at a rate between these two. An endless one has the higher.
UNRATED_SECONDS, UNRATED_RATES = 20, (1e3, 1e5)


class Paced(Source):
    """Gives `source`'s snapshots as a board would: each short block once its time has come."""

    live = True

    def __init__(self, source: Source, stop: threading.Event) -> None:
        super().__init__(source.name, source.channels, source.dtype.type)
        self.position = source.position
        #: Seconds spent waiting, as on a board.
        self.waited = 0.0
        low, high = UNRATED_RATES
        unrated = high if source.length is None else min(max(source.length / UNRATED_SECONDS, low), high)
        self._rate = source.sample_rate or unrated
        self._source, self._stop = source, stop
        self._due: float | None = None

    def take_events(self) -> list[Event]:
        return self._source.take_events()

    def _fill(self, out: Complex) -> int:
        due = self._due or time.monotonic()
        count = self._source.read_into(out[: max(round(self._rate * BLOCK_SECONDS), 1)])
        now = time.monotonic()
        self._due = max(due + count / self._rate, now - CATCH_UP_SECONDS)
        while (left := self._due - time.monotonic()) > 0 and not self._stop.is_set():
            time.sleep(min(left, BLOCK_SECONDS))  # Waiting on `stop` would lock out a signal handler's stop.
        self.waited += time.monotonic() - now
        return count
