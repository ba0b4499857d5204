"""KrakenSDR's frames: a 1,024-byte header, then one channel after another. Zeros may follow a frame."""

import collections
import contextlib
import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._checks import Complex
from ...errors import FormatError, warn
from ..events import Event
from .encoding import Encoding
from .options import Options
from .recording import Recording
from .samples import Samples, Scratch, Spliced, warn_cut_off
from .window import GIB, Pipe, Window

SYNC_WORD = 0x2BF7B95A
HEADER_SIZE = 1024
MAX_CHANNELS = 32

_FIELDS = struct.Struct("<II20xI8xQ8xQI4xQ4xI12xII128xIII")
_FRAME_TYPES = ("data", "dummy", "ramp", "calibration", "trigger wait", "empty")
_ENCODINGS = {32: Encoding(np.dtype("<f4")), 8: Encoding(np.dtype("u1"), 1 / 127.5, 127.5)}
UNSYNCED = "out of sync"


class Header(NamedTuple):
    sync_word: int
    frame_type: int
    channels: int
    #: The carrier and the rate, in Hz.
    frequency: int
    sample_rate: int
    #: Samples in each channel.
    length: int
    milliseconds: int
    #: The CPI index, which counts frames.
    number: int
    depth: int
    overdrive: int
    delay_sync: int
    iq_sync: int
    sync_state: int

    @property
    def size(self) -> int:
        """The bytes of payload that follow."""
        return self.length * self.channels * self.depth // 4

    @property
    def encoding(self) -> Encoding:
        return _ENCODINGS[self.depth]

    @property
    def unusable(self) -> str | None:
        """Why the frame is not signal, such as "calibration" or "out of sync". None if it is."""
        if self.frame_type or not self.size:
            return _FRAME_TYPES[self.frame_type or -1]
        return None if self.delay_sync and self.iq_sync else UNSYNCED


def parse_header(data: bytes, where: str) -> Header:
    """From a frame's first HEADER_SIZE bytes. A damaged one raises a FormatError that starts with `where`."""
    header = Header(*_FIELDS.unpack_from(data))
    if header.sync_word != SYNC_WORD:
        raise FormatError(f"{where} has no KrakenSDR sync word")
    if header.frame_type >= len(_FRAME_TYPES):
        raise FormatError(f"{where} has frame type {header.frame_type}")
    if header.length and (header.depth not in _ENCODINGS or not 0 < header.channels <= MAX_CHANNELS):
        raise FormatError(f"{where} has {header.channels} channels of {header.depth} bits")
    if header.size > GIB:
        raise FormatError(f"{where} claims {header.size:,} bytes of samples")
    return header


class _Frame(Samples):
    def __init__(self, header: Header, payload: Window, scratch: tuple[Scratch, Scratch]) -> None:
        # The last channel comes last, so a cut takes whole snapshots from the end.
        self.whole = max(header.length + (payload.size - header.size) // (header.depth // 4 or 1), 0)
        super().__init__(header.channels, self.whole, np.dtype(np.complex64))
        self.header, self.payload, self._scratch = header, payload, scratch

    def read(self, start: int, out: Complex) -> int:
        encoding = self.header.encoding
        stored = self._scratch[0].get(2 * out.size, encoding.part)
        for channel, row in enumerate(stored.reshape(self.channels, -1)):
            self.payload.read_into((channel * self.header.length + start) * 2 * row.itemsize, row)
        encoding.decode_pairs(stored, decoded := self._scratch[1].get(out.size, self.dtype))
        out[:] = decoded.reshape(self.channels, -1).T
        return len(out)


def read(file: Window | Pipe, files: contextlib.ExitStack, options: Options) -> Recording:
    return read_series(file.name, [file])


def read_series(name: str, inputs: Sequence[Window | Pipe]) -> Recording:
    """Files that follow one another in time."""
    events: list[Event] = []
    failure = None
    if any(isinstance(file, Pipe) for file in inputs):
        signal = _signal(name, _frames(inputs), events)
        frames = [next(signal)]
        samples: Samples = _Piped(frames[0], signal)
    else:
        frames, failure = _all(_frames(sorted(inputs, key=_began)))
        # The receiver's own synchroniser never gives state 0, so these were saved without it.
        flagless = not any(h.delay_sync or h.iq_sync or h.sync_state for h in (f.header for f in frames))
        if frames or not failure:
            frames, changed = _all(_signal(name, iter(frames), events, flagless))
            failure = changed or failure
        if not frames:
            raise FormatError(failure)
        if flagless:
            warn(f"{name} has no sync flags at all: its frames are read, but the channels may not be aligned")
        samples = Spliced([(frame, 0, frame.whole) for frame in frames])
        failure = failure and f"{failure}; the {samples.length:,} snapshots before that were read"
    first = frames[0].header
    return Recording(
        name,
        samples,
        "KrakenSDR" + f", {len(frames):,} data frames" * (samples.length is not None),
        sample_rate=float(first.sample_rate) if 0 < first.sample_rate <= 1e12 else None,
        frequency=float(first.frequency) if 0 < first.frequency <= 1e12 else None,
        full_scale=first.encoding.full_scale,
        events=events,
        failure=failure,
    )


def _began(file: Window | Pipe) -> tuple[int, int]:
    header = Header(*_FIELDS.unpack(file.bytes(0, _FIELDS.size).ljust(_FIELDS.size, b"\xff")))
    return header.milliseconds, header.number


def _all(frames: Iterator[_Frame]) -> tuple[list[_Frame], str | None]:
    """As many as there are before any damage, and what that was."""
    found: list[_Frame] = []
    try:
        found.extend(frames)
    except FormatError as error:
        return found, str(error)
    return found, None


def _frames(inputs: Sequence[Window | Pipe]) -> Iterator[_Frame]:
    scratch = Scratch(), Scratch()
    for file in inputs:
        at = 0
        while head := file.bytes(at, HEADER_SIZE):
            if not head[0]:
                head = file.bytes(at, 1 << 16)
                at += len(head) - len(head.lstrip(b"\0"))
            elif len(head) < HEADER_SIZE:
                warn(f"{file.name} is cut off in the header at byte {at:,}")
                break
            else:
                header = parse_header(head, f"{file.name} is damaged: the frame at byte {at:,}")
                yield _Frame(header, file.part(at + HEADER_SIZE, header.size), scratch)
                at += HEADER_SIZE + header.size


def _signal(
    name: str, frames: Iterator[_Frame], events: list[Event], flagless: bool = False
) -> Iterator[_Frame]:
    """The frames that are signal, of which there must be one. What happens to them goes into `events`."""
    left_out: collections.Counter[str] = collections.Counter()
    last, total, interrupted = None, 0, False
    for frame in frames:
        header = frame.header
        why = None if flagless and header.unusable == UNSYNCED else header.unusable
        if frame.payload.size < header.size:
            warn_cut_off(frame.payload.name, total + (0 if why else frame.whole))
        if why:
            if why == UNSYNCED and not left_out[why]:
                warn(f"{name}: frames whose sync flags are off are left out, the first at snapshot {total:,}")
            left_out[why] += 1
        if why or not frame.whole:
            interrupted = True
            continue
        if last and (header.channels, header.depth) != (last.channels, last.depth):
            raise FormatError(f"{frame.payload.name} changes its number of channels or bits on the way")
        if last and (header.frequency, header.sample_rate) != (last.frequency, last.sample_rate):
            warn(f"{name} changes its frequency or rate on the way: the first frame's are used for all")
        if last and header.number < last.number:
            warn(f"{name} has frames out of order, or from several runs: list the files to have them sorted")
        if last and (interrupted or header.number - last.number not in (0, 1)):
            events.append(Event("gap", total, 0, "frames without signal, or missing"))
        if header.overdrive:
            events.append(Event("clipped", total, frame.whole, "the receiver flagged overdrive"))
        last, total, interrupted = header, total + frame.whole, False
        yield frame
    if not total:
        others = ", ".join(f"{count:,} {why}" for why, count in left_out.items()) or "it is cut off"
        raise FormatError(
            f"{name} has no data frames in sync ({others}): record for longer than the receiver's calibration"
        )


class _Piped(Samples):
    def __init__(self, first: _Frame, rest: Iterator[_Frame]) -> None:
        super().__init__(first.channels, None, first.dtype)
        self._frame, self._rest, self._began = first, rest, 0

    def read(self, start: int, out: Complex) -> int:
        if start == self._began + self._frame.whole:
            if (frame := next(self._rest, None)) is None:
                return 0
            self._frame, self._began = frame, start
        return self._frame.read(start - self._began, out[: self._began + self._frame.whole - start])
