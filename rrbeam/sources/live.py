"""What every live receiver shares: it is read through a ring, and its losses become events."""

import dataclasses
import time
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Complex
from ..errors import BoardError, UsageError, warn
from .base import Source
from .events import Event
from .ring import Acquisition, Block, Reader, stall_message

#: How often a waiting read looks for an interruption or a stall.
POLL_SECONDS = 0.05
#: Events kept for a caller who never takes them. `counts` goes on counting.
MAX_EVENTS = 100_000

_ADVICE = {
    "overflow": "lost samples because the link is too slow: lower the sample rate, or use fewer channels",
    "dropped": "delivers faster than it is read, so blocks are dropped: lower the sample rate",
    "clipped": "is clipping: lower the gain",
}


class LiveSource(Source):
    """What `rrbeam.open` gives for a receiver. A thread reads it into a ring until it is closed.

    Losses become events (see `take_events`). A failure raises `BoardError` once all that was captured has
    been delivered.

    A new kind of receiver supplies a `Reader`, and `explain` to put its exceptions into words. It is given up
    after `timeout` seconds of silence, unless `reconnect` is set: then `_mend` makes the next reader.

    Attributes
    ----------
    counts
        The number of events of each kind: "overflow", "dropped", "gap" and "clipped".
    waited
        Seconds spent waiting for samples. Their share of the time is the real-time headroom.

    Examples
    --------
    >>> import rrbeam as rb
    >>> from rrbeam.hil.virtual import Rig
    >>> with Rig("kraken") as virtual, rb.open(virtual.uri) as source:
    ...     source.flush()
    ...     source.read(1000).shape
    (1000, 5)
    """

    live = True
    #: False where the reader itself raises in time, in words of its own.
    _watches_reader = True

    def __init__(
        self,
        name: str,
        channels: int,
        reader: Reader,
        *,
        timeout: float,
        reconnect: bool = False,
        explain: Callable[[Exception], str] = str,
    ) -> None:
        super().__init__(name, channels)
        self.counts = dict.fromkeys(("overflow", "dropped", "gap", "clipped"), 0)
        self.waited = 0.0
        self._reader = reader
        self._timeout, self._reconnects, self._explain = timeout, reconnect, explain
        self._acquisition: Acquisition | None = None
        self._rest: NDArray[Any] = np.empty(0)
        self._rest_clipped = False
        self._filled = 0
        self._failure: Exception | None = None
        self._flushed = False

    def flush(self) -> None:
        """Discard what is waiting, so that the next read gives samples taken after this call."""
        if self._closed:
            raise UsageError(f"{self.name} is closed: open it again")
        if (acquisition := self._acquisition) is not None:
            if not acquisition.stop():
                acquisition.join()
            self._acquisition = None
            self._flushed = True
        self._rest, self._replay = self._rest[:0], self._replay[:0]
        self._filled = self.position
        self._events = [event for event in self._events if event.start < self.position]
        if self._conditioner:
            self._conditioner.restart(self.position)

    def _backlog(self) -> float:
        return acquisition.fill if (acquisition := self._acquisition) else 0.0

    def _fill(self, out: Complex) -> int:
        done = 0
        while done < len(out) and (len(self._rest) or self._next_block()):
            piece, self._rest = self._rest[: len(out) - done], self._rest[len(out) - done :]
            rows = out[done : done + len(piece)]
            if self._convert(piece, rows) or self._rest_clipped:
                self._note(Event("clipped", self._filled, len(piece)))
            done += len(piece)
            self._filled += len(piece)
        if not done and self._failure is not None:
            raise self._failure
        return done

    def _convert(self, counts: NDArray[Any], out: Complex) -> int:
        """Returns how many values were clipped."""
        return self._reader.convert(counts, out.view(np.float32))

    def _next_block(self) -> bool:
        acquisition = self._acquisition or self._start()
        while self._failure is None and not self._interrupted:
            began = time.monotonic()
            item = acquisition.take(POLL_SECONDS)
            self.waited += time.monotonic() - began
            if isinstance(item, Block):
                self._rest, self._rest_clipped = item.counts, item.clipped
                self._note_losses(item.losses)
                return True
            if isinstance(item, str):
                warn(f"{item}; reconnecting at snapshot {self._filled:,}")
            elif item is not None:
                self._failure = item
            elif self._watches_reader and not self._reconnects and began - acquisition.heard > self._timeout:
                # A reader can wait for a time-out more than once.
                self._failure = BoardError(stall_message(self.name, self._timeout))
        return False

    def _start(self) -> Acquisition:
        # The thread must not keep an abandoned source alive, or it would read for ever.
        mend = weakref.WeakMethod(self._mend)

        def reconnect() -> Reader:
            if (method := mend()) is None:
                raise BoardError("the source is gone")
            return method()

        self._acquisition = Acquisition(
            self.name,
            self._reader,
            self.sample_rate,
            self._timeout,
            reconnect if self._reconnects else None,
            self._explain,
        )
        return self._acquisition

    def _mend(self) -> Reader:
        """The reader to open after a failure, or BoardError. Runs on the acquisition thread."""
        return self._reader

    def _note_losses(self, losses: list[Event]) -> None:
        if self._flushed and self._filled:
            self._note(Event("gap", self._filled, 0, "older samples were discarded"))
        self._flushed = False
        for loss in losses:
            self._note(dataclasses.replace(loss, start=self._filled))

    def _note(self, event: Event) -> None:
        last = self._events[-1] if self._events else None
        if last and event.continues(last):
            self._events[-1] = dataclasses.replace(last, count=last.count + event.count)
            return
        if len(self._events) < MAX_EVENTS:
            self._events.append(event)
        self.counts[event.kind] += 1
        if self.counts[event.kind] == 1 and event.kind in _ADVICE:
            warn(f"{self.name} {_ADVICE[event.kind]}")

    def _close(self) -> None:
        if self._acquisition is not None:
            self._acquisition.stop()
        self._acquisition = None
        self._rest = self._rest[:0].copy()
        # Dropping it closes the connection.
        released: Any = None
        self._reader = released

    def __del__(self) -> None:
        if getattr(self, "_acquisition", None) is not None:
            self.close()
