"""KrakenSDR's .iqf: frames of a 1,024-byte header and one channel after another."""

import array
import contextlib
import struct
from typing import NamedTuple

import numpy as np

from ..._checks import Complex
from ...errors import FormatError, warn
from ..events import Event
from .encoding import Encoding
from .recording import MAX_EVENTS, Recording
from .samples import Chain, Scratch, warn_cut_off
from .window import Window, check_claim

SYNC_WORD = 0x2BF7B95A
HEADER_SIZE = 1024
MAX_CHANNELS = 32

_FIELDS = struct.Struct("<II20xI8xQ8xQI16xI12xII")
_DATA, _LAST_FRAME_TYPE = 0, 5
_ENCODINGS = {32: Encoding(np.dtype("<f4")), 8: Encoding(np.dtype("u1"), 1 / 127.5, 127.5)}


class _Header(NamedTuple):
    sync: int
    frame_type: int
    channels: int
    frequency: int
    sample_rate: int
    length: int
    number: int
    depth: int
    overdrive: int


class _Frames(Chain):
    def __init__(self, window: Window, first: _Header, table: "array.array[int]") -> None:
        """`table` has three numbers a frame: where its samples start, its length, and how much is there."""
        self._table = np.array(table, np.int64).reshape(-1, 3)
        super().__init__(first.channels, table[2::3], np.dtype(np.complex64))
        self._window = window
        self._encoding = _ENCODINGS[first.depth]
        self._stored, self._decoded = Scratch(), Scratch()

    def _read_piece(self, piece: int, start: int, out: Complex) -> None:
        offset, length, _ = self._table[piece].tolist()
        part = self._encoding.part
        stored = self._stored.get(2 * out.size, part)
        for channel, row in enumerate(stored.reshape(self.channels, -1)):
            self._window.read_into(offset + (channel * length + start) * 2 * part.itemsize, row)
        decoded = self._decoded.get(out.size, self.dtype)
        self._encoding.decode_pairs(stored, decoded)
        out[:] = decoded.reshape(self.channels, -1).T


def read(name: str, files: contextlib.ExitStack) -> Recording:
    window = Window.open(name, files)
    table = array.array("q")
    events: list[Event] = []
    first = last = failure = None
    at = total = skipped = 0
    interrupted = retuned = False
    while at + HEADER_SIZE <= window.size:
        try:
            header, size = _read_header(window, at, first)
        except FormatError as error:
            if first is None:
                raise
            failure = f"{error}; the {total:,} snapshots before that were read"
            break
        at += HEADER_SIZE + size
        if header.frame_type != _DATA or not size:
            skipped, interrupted = skipped + 1, True
            continue
        # The last channel comes last, so a cut takes whole snapshots from the end.
        whole = header.length + min(window.size - at, 0) // (header.depth // 4)
        if whole <= 0:
            break
        if last and (interrupted or header.number > last.number + 1):
            events.append(Event("gap", total, 0, "frames without signal, or missing"))
        if header.overdrive:
            events.append(Event("clipped", total, whole, "the receiver flagged overdrive"))
        del events[MAX_EVENTS:]
        table.extend((at - size, header.length, whole))
        first, last, total, interrupted = first or header, header, total + whole, False
        retuned |= (header.frequency, header.sample_rate) != (first.frequency, first.sample_rate)
    if first is None:
        cause = "is cut off before its first whole snapshot" if at != window.size else "has no data frames"
        raise FormatError(f"{name} {cause}: record again, for longer than the receiver's calibration")
    if at != window.size and not failure:
        warn_cut_off(name, total)
    if retuned:
        warn(f"{name} changes its frequency or rate on the way: the first frame's are used for all")
    return Recording(
        name,
        _Frames(window, first, table),
        f"KrakenSDR, {len(table) // 3:,} data frames and {skipped:,} others left out",
        sample_rate=float(first.sample_rate) if 0 < first.sample_rate <= 1e12 else None,
        frequency=float(first.frequency) if 0 < first.frequency <= 1e12 else None,
        full_scale=_ENCODINGS[first.depth].full_scale,
        events=events,
        failure=failure,
    )


def _read_header(window: Window, at: int, first: _Header | None) -> tuple[_Header, int]:
    """The header at byte `at`, and the size of its payload."""
    header = _Header(*_FIELDS.unpack(window.bytes(at, _FIELDS.size)))
    size = header.length * header.channels * header.depth // 4
    fault = None
    if header.sync != SYNC_WORD:
        fault = "no KrakenSDR sync word"
    elif header.frame_type > _LAST_FRAME_TYPE:
        fault = f"frame type {header.frame_type}"
    elif header.length and (header.depth not in _ENCODINGS or not 0 < header.channels <= MAX_CHANNELS):
        fault = f"{header.channels} channels of {header.depth} bits"
    elif size and header.frame_type == _DATA and first and _format(header) != _format(first):
        fault = "a change in the number of channels or bits"
    if fault:
        raise FormatError(f"{window.name} is damaged: the frame at byte {at:,} has {fault}")
    check_claim(window.name, size, window.size - at)
    return header, size


def _format(header: _Header) -> tuple[int, int]:
    return header.channels, header.depth
