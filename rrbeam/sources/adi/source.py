"""A board as a Source."""

import dataclasses
import functools
from typing import Any

import numpy as np

from ..._checks import Complex
from ...calibration import Calibration, validity
from ...errors import warn
from ..events import Event
from ..live import LiveSource
from ..ring import SHARED
from . import link, probe
from .board import Board
from .fmcomms5 import Fmcomms5
from .readers import Counts, RxReader, reader_for

PROBE_SNAPSHOTS = 16384


class BoardSource(LiveSource):
    """What `rrbeam.open` gives for an Analog Devices board. It streams from the first read.

    Samples are complex64 with full scale at 1. `settings` has what the board reports.

    Examples
    --------
    >>> import rrbeam as rb
    >>> from rrbeam.hil.virtual import Rig
    >>> with Rig("fmcomms5") as virtual, rb.open(virtual.uri, rx_channels=[0, 2]) as source:
    ...     source.settings["board"], source.channels
    ('fmcomms5', 2)
    """

    _reader: RxReader
    _shared = False

    def __init__(self, board: Board, settings: dict[str, Any]) -> None:
        self._board = board
        self._request = request = board.request
        with link.talking(board.uri, "being set up"):
            self._reader = reader_for(board.device, request.buffer_size)
            channels = self._reader.count_channels()
            watched = self._reader.overflowed() is not None
        super().__init__(
            board.uri,
            channels,
            self._reader,
            timeout=request.timeout,
            reconnect=request.reconnect,
            explain=functools.partial(link.explain, name=board.uri, doing="streaming"),
        )
        self.settings.update(settings, adc_bits=self._reader.bits, read_path=self._reader.path)
        self.sample_rate, self.frequency = settings.get("sample_rate"), settings.get("frequency")
        request.check_block(self.sample_rate)
        if not watched:
            warn(f"{self.name} does not report overflows, so samples that it loses cannot be marked")
        self._mirrored = board.mirrored
        self._tuning_id = settings.get("tuning_id")

    def synchronise(self) -> bool:
        """Line up an FMCOMMS5's chips, which voids every earlier calibration. Returns whether that was done.

        It is not done on other boards, nor if opening this source did it.
        """
        board = self._board
        if not isinstance(board, Fmcomms5) or board.retuned:
            return False
        self.flush()
        with link.talking(self.name, "synchronising its chips"):
            board.renew_tuning_id()
            board.synchronise()
            self.settings.update(board.settings())
        board.retuned = True
        return True

    def _convert(self, counts: Counts, out: Complex) -> int:
        clipped = super()._convert(counts, out)
        if self._mirrored:
            np.conjugate(out, out=out)
        return clipped

    def _mend(self) -> RxReader:
        self._reader.release()
        self._board = self._reconnect()
        with link.talking(self.name, "reconnecting"):
            self._reader = reader_for(self._board.device, self._request.buffer_size)
            self._tuning_id = self._board.tuning_id()
        return self._reader

    def _reconnect(self) -> Board:
        return self._board.again(self.settings)

    def _note_losses(self, losses: list[Event]) -> None:
        super()._note_losses([self._restarted(loss) if loss.kind == "gap" else loss for loss in losses])

    def _restarted(self, gap: Event) -> Event:
        if gap.note == SHARED:
            if not self._shared:
                warn(f"another program uses {self.name}, so samples are lost: close it")
            self._shared = True
            return gap
        self._mirrored = self._board.mirrored
        if not self._phases_changed():
            return gap
        if self._tuning_id:
            self.settings["tuning_id"] = self._tuning_id
        warn(f"{self.name} restarted at snapshot {self._filled:,} with new phases: calibrate again")
        return dataclasses.replace(gap, note=f"{gap.note}; the phases between chips have changed")

    def _phases_changed(self) -> bool:
        return self._board.loses_phase and self._board.retuned

    def _use_calibration(self, calibration: Calibration) -> None:
        super()._use_calibration(calibration)
        if validity.retuned(calibration.settings, self.settings):
            return  # That has been said.
        if self._phases_changed():
            warn(
                f"the {self._board.title} was restarted or retuned since the calibration was made, which "
                "changes the phases between its chips: calibrate again"
            )
        elif isinstance(self._board, Fmcomms5):
            self._check_skew(calibration)

    def _check_skew(self, calibration: Calibration) -> None:
        """Another program may have written the same rate again, which shows only in the samples."""
        samples = probe.capture(self._board, min(PROBE_SNAPSHOTS, self._request.buffer_size))
        if (late := probe.skew(samples[:, self.settings.get("pick", slice(None))])) is not None:
            apart = np.ptp(late if calibration.delays is None else late + calibration.delays)
            if apart >= validity.SKEW_SNAPSHOTS:
                warn(f"the channels of {self.name} are {apart:.1f} samples out of step: calibrate again")

    def _close(self) -> None:
        super()._close()
        released: Any = None  # Dropping it closes the connections.
        self._board = released
