"""KrakenSDR's frames: a 1,024-byte header, then one channel after another. Zeros may follow a frame."""

import collections
import contextlib
import dataclasses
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
from .samples import Samples, spliced, warn_cut_off
from .stored import in_file
from .window import GIB, Window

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


def read(file: Window, options: Options) -> Recording:
    return read_series(file.name, [file])


def read_series(name: str, inputs: Sequence[Window]) -> Recording:
    """Files that follow one another in time."""
    for file in inputs:
        if len(inputs) > 1 and not file.size:
            warn(f"{file.name} is empty, and is left out")
    events: list[Event] = []
    piped, failure = any(file.piped for file in inputs), None
    inputs = inputs if piped else sorted(inputs, key=_began)
    signal = _signal(name, inputs, events, flagless := not (piped or _has_flags(inputs)))
    first, samples = next(signal)
    if flagless:
        warn(f"{name} has no sync flags at all: its frames are read, but the channels may not be aligned")
    if piped:
        return Recording(
            name, _piped(samples, signal), "KrakenSDR", first.sample_rate, first.frequency, events=events
        )
    frames = [samples]
    try:
        frames.extend(frame for _, frame in signal)
    except FormatError as error:
        failure = FormatError(f"{error}; the {spliced(frames).length:,} snapshots before that were read")
    form = f"KrakenSDR, {len(frames):,} data frame" + "s" * (len(frames) > 1)
    return Recording(
        name, spliced(frames), form, first.sample_rate, first.frequency, events=events, failure=failure
    )


def _began(file: Window) -> tuple[int, int]:
    header = Header(*_FIELDS.unpack(file.bytes(0, _FIELDS.size).ljust(_FIELDS.size, b"\xff")))
    return header.milliseconds, header.number


def _has_flags(inputs: Sequence[Window]) -> bool:
    """The receiver's own synchroniser never gives state 0, so frames with no flags were saved without it."""
    with contextlib.suppress(FormatError):
        return any(h.delay_sync | h.iq_sync | h.sync_state for h, _ in _frames(inputs))
    return False


def _frames(inputs: Sequence[Window]) -> Iterator[tuple[Header, Window]]:
    """Each header, with as much of its payload as there is."""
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
                payload = file.part(at + HEADER_SIZE, header.size)
                yield header, payload.loaded(header.size) if file.piped else payload
                at += HEADER_SIZE + header.size


def _signal(
    name: str, inputs: Sequence[Window], events: list[Event], flagless: bool
) -> Iterator[tuple[Header, Samples]]:
    """The frames that are signal, of which there must be one. What happens to them goes into `events`."""
    left_out: collections.Counter[str] = collections.Counter()
    last, total, interrupted = None, 0, False
    for header, payload in _frames(inputs):
        why = None if flagless and header.unusable == UNSYNCED else header.unusable
        # The last channel comes last, so a cut takes whole snapshots from the end.
        whole = 0 if why else max(header.length + (payload.size - header.size) // (header.depth // 4), 0)
        if payload.size < header.size:
            warn_cut_off(payload.name, total + whole)
        if not whole:
            if why == UNSYNCED and not left_out[why]:
                warn(f"{name}: frames whose sync flags are off are left out, the first at snapshot {total:,}")
            left_out[why or "cut off"] += 1
            interrupted = True
            continue
        last = last or header
        if (header.channels, header.depth) != (last.channels, last.depth):
            raise FormatError(f"{payload.name} changes its number of channels or bits on the way")
        if (header.frequency, header.sample_rate) != (last.frequency, last.sample_rate):
            warn(f"{name} changes its frequency or rate on the way: the first frame's are used for all")
        if header.number < last.number or (total and header.number and header == last):
            warn(f"{name} has frames repeated or out of order: list each file once, to have them sorted")
        if total and (interrupted or header.number - last.number not in (0, 1)):
            events.append(Event("gap", total, 0, "frames without signal, or missing"))
        if header.overdrive:
            events.append(Event("clipped", total, whole, "the receiver flagged overdrive"))
        last, total, interrupted = header, total + whole, False
        yield header, _samples(header, payload, whole)
    if not total:
        others = ", ".join(f"{count:,} {why}" for why, count in left_out.items()) or "it is cut off"
        raise FormatError(
            f"{name} has no data frames in sync ({others}): record for longer than the receiver's calibration"
        )


def _samples(header: Header, payload: Window, whole: int) -> Samples:
    """Any cut has been warned of, so the array is taken as complete, and only `whole` snapshots are read."""
    complete = dataclasses.replace(payload, size=header.size)
    shape, encoding = (header.channels, header.length), header.encoding
    if encoding.is_native:
        samples = in_file(complete, shape, encoding.dtype).rows(1).samples(encoding)
    else:
        samples = in_file(complete, (*shape, 2), encoding.part).rows(1).samples(encoding, "pairs")
    return dataclasses.replace(samples, length=whole, least=1)


def _piped(frame: Samples, rest: Iterator[tuple[Header, Samples]]) -> Samples:
    began = 0

    def read(start: int, out: Complex) -> int:
        nonlocal frame, began
        if start - began == frame.length and (following := next(rest, None)):
            frame, began = following[1], start
        return frame.some(start - began, out)

    return dataclasses.replace(frame, length=None, read=read)
