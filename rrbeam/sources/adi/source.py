"""A board as a Source."""

import dataclasses
import time
import weakref
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._checks import Complex
from ...errors import BoardError, UsageError, warn
from ..base import Event, Source
from . import link
from .acquisition import Acquisition, Block, stall_message
from .board import Board
from .readers import Counts, RxReader, reader_for

if TYPE_CHECKING:
    from ...calibration import Calibration

#: How often a waiting read looks for an interruption or a stall.
POLL_SECONDS = 0.05
#: Events kept for a caller who never takes them. `counts` goes on counting.
MAX_EVENTS = 100_000

_ADVICE = {
    "overflow": "lost samples because the link is too slow: lower the sample rate, or use fewer channels",
    "dropped": "delivers faster than it is read, so blocks are dropped: lower the sample rate",
    "clipped": "is clipping: lower the gain",
}


class BoardSource(Source):
    """Streams from the first read until it is closed. `counts` has the number of events of each kind."""

    live = True

    def __init__(self, board: Board, settings: dict[str, Any]) -> None:
        self._board = board
        self._request = request = board.request
        with link.talking(board.uri, "being set up"):
            self._reader = reader_for(board.device, request.buffer_size)
            channels = self._reader.count_channels()
            watched = self._reader.overflowed() is not None
        super().__init__(board.uri, channels)
        self.settings.update(settings, adc_bits=self._reader.bits, read_path=self._reader.path)
        self.sample_rate, self.frequency = settings.get("sample_rate"), settings.get("frequency")
        if self.sample_rate and (seconds := request.buffer_size / self.sample_rate) > request.timeout / 2:
            raise UsageError(
                f"a block of {request.buffer_size:,} snapshots takes {seconds:.2g} s, over half of the "
                "time-out: raise --timeout, or lower --buffer-size"
            )
        if not watched:
            warn(f"{self.name} does not report overflows, so samples that it loses cannot be marked")
        self.counts = dict.fromkeys(("overflow", "dropped", "gap", "clipped"), 0)
        #: Seconds spent waiting for the board. Their share of the time is the real-time headroom.
        self.waited = 0.0
        self._acquisition: Acquisition | None = None
        self._rest: Counts = np.empty((0, 2 * channels), np.int16)
        self._filled = 0
        self._mirrored = board.mirrored
        self._failure: Exception | None = None
        self._interrupted = False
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
            self._conditioner.restart()

    def take_events(self) -> list[Event]:
        # Removing DC reads ahead of what has been delivered.
        events = super().take_events()
        self._events = [event for event in events if event.start >= self.position]
        return [event for event in events if event.start < self.position]

    def _interrupt(self) -> None:
        """End the stream at the next wait. Safe in a signal handler."""
        self._interrupted = True

    def _ring_fill(self) -> float:
        return self._acquisition.fill if self._acquisition else 0.0

    def _fill(self, out: Complex) -> int:
        done = 0
        while done < len(out) and (len(self._rest) or self._next_block()):
            piece, self._rest = self._rest[: len(out) - done], self._rest[len(out) - done :]
            rows = out[done : done + len(piece)]
            if self._reader.convert(piece, rows.view(np.float32)):
                self._note(Event("clipped", self._filled, len(piece)))
            if self._mirrored:
                np.conjugate(rows, out=rows)
            done += len(piece)
            self._filled += len(piece)
        if not done and self._failure is not None:
            raise self._failure
        return done

    def _next_block(self) -> bool:
        acquisition = self._acquisition or self._start()
        while self._failure is None and not self._interrupted:
            began = time.monotonic()
            item = acquisition.take(POLL_SECONDS)
            self.waited += time.monotonic() - began
            if isinstance(item, Block):
                self._rest = item.counts
                self._note_losses(item.losses)
                return True
            if isinstance(item, str):
                warn(f"{item}; reconnecting at snapshot {self._filled:,}")
            elif item is not None:
                self._failure = item
            elif not self._request.reconnect and began - acquisition.heard > self._request.timeout:
                # rx() and the control link can each wait for a time-out more than once.
                self._failure = BoardError(stall_message(self.name, self._request.timeout))
        return False

    def _start(self) -> Acquisition:
        # The thread must not keep an abandoned source alive, or it would read the board for ever.
        mend = weakref.WeakMethod(self._mend)

        def reconnect() -> RxReader:
            if (method := mend()) is None:
                raise BoardError("the source is gone")
            return method()

        request = self._request
        self._acquisition = Acquisition(
            self.name,
            self._reader,
            self.sample_rate,
            request.timeout,
            reconnect if request.reconnect else None,
        )
        return self._acquisition

    def _mend(self) -> RxReader:
        """Runs on the acquisition thread."""
        self._board = self._reconnect()
        with link.talking(self.name, "reconnecting"):
            self._reader = reader_for(self._board.device, self._request.buffer_size)
        return self._reader

    def _reconnect(self) -> Board:
        return self._board.again(self.settings)

    def _note_losses(self, losses: list[Event]) -> None:
        if self._flushed and self._filled:
            self._note(Event("gap", self._filled, 0, "older samples were discarded"))
        self._flushed = False
        for loss in losses:
            if loss.kind == "gap":
                self._mirrored = self._board.mirrored
            if loss.kind == "gap" and self._phases_changed():
                loss = dataclasses.replace(loss, note=f"{loss.note}; the phases between chips have changed")
                warn(f"{self.name} restarted at snapshot {self._filled:,} with new phases: calibrate again")
            self._note(dataclasses.replace(loss, start=self._filled))

    def _note(self, event: Event) -> None:
        last = self._events[-1] if self._events else None
        if last and last.kind == event.kind == "clipped" and last.start + last.count == event.start:
            self._events[-1] = dataclasses.replace(last, count=last.count + event.count)
            return
        if len(self._events) < MAX_EVENTS:
            self._events.append(event)
        self.counts[event.kind] += 1
        if self.counts[event.kind] == 1 and event.kind in _ADVICE:
            warn(f"{self.name} {_ADVICE[event.kind]}")

    def _phases_changed(self) -> bool:
        return self._board.loses_phase and self._board.retuned

    def _use_calibration(self, calibration: "Calibration") -> None:
        super()._use_calibration(calibration)
        self.settings["calibrated"] = True
        if self._phases_changed():
            warn(
                f"the {self._board.title} was restarted or retuned since the calibration was made, which "
                "changes the phases between its chips: calibrate again"
            )

    def _close(self) -> None:
        if self._acquisition is not None:
            self._acquisition.stop()
        self._acquisition = None
        self._rest = self._rest[:0].copy()
        # Dropping these closes the connections.
        released: Any = None
        self._board = self._reader = released

    def __del__(self) -> None:
        if getattr(self, "_acquisition", None) is not None:
            self.close()
