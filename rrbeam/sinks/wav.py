"""WAV output, with I and Q as neighbouring channels. Past 4 GiB it becomes RF64.

The header is written here: libsndfile does not say how much of a block a full disk has kept.
"""

import struct
import time

from ..errors import UsageError, warn
from .base import DATATYPES, Stream
from .headed import HeadedSink

#: The most that a 32-bit field holds. In RF64 it stands for "see the ds64 chunk".
FULL = 0xFFFFFFFF
RIFF_LIMIT = FULL
#: libsndfile opens up to 1,024 real channels.
MAX_CHANNELS = 512
_PCM, _FLOAT = 1, 3


class WavSink(HeadedSink):
    def __init__(self, name: str, stream: Stream, force: bool) -> None:
        rate = round(stream.sample_rate or 0)
        if not 0 < rate < 2**31:
            raise UsageError(
                f"{name}: WAV needs a sample rate from 1 Hz to 2.1 GHz: give --sample-rate (sample_rate=), "
                "or end the name in .sigmf-meta"
            )
        if stream.channels > MAX_CHANNELS:
            raise UsageError(f"{name}: WAV holds up to {MAX_CHANNELS} channels; end the name in .sigmf-meta")
        if abs(rate - (stream.sample_rate or 0)) > 1e-6 * rate:
            warn(f"{name}: WAV holds a whole rate, so {stream.sample_rate:.9g} Hz is stored as {rate}")
        size = DATATYPES[stream.datatype]
        self._stride = size * stream.channels
        kind = _PCM if stream.datatype == "ci16_le" else _FLOAT
        form = kind, 2 * stream.channels, rate, min(rate * self._stride, FULL), self._stride, 4 * size
        self._chunks = _chunk(b"fmt ", struct.pack("<HHIIHH", *form) + bytes(2 * (kind == _FLOAT)))
        if stream.frequency and 1 <= stream.frequency <= FULL:
            # SpectraVue's chunk, which desktop SDR programs tune by: a start, a stop, the carrier, the rate.
            now = time.gmtime()
            moment = struct.pack("<8H", *now[:2], (now.tm_wday + 1) % 7, *now[2:6], 0)
            self._chunks += _chunk(
                b"auxi", 2 * moment + struct.pack("<II124x", round(stream.frequency), rate)
            )
        super().__init__(name, stream, force)

    def _header(self) -> bytes:
        data = self.position * self._stride
        whole = len(self._chunks) + 48 + data
        if whole < RIFF_LIMIT:
            magic, sizes = b"RIFF", _chunk(b"JUNK", bytes(28))
        else:
            magic, sizes = b"RF64", _chunk(b"ds64", struct.pack("<QQQI", whole, data, self.position, 0))
            whole = data = FULL
        return (
            struct.pack("<4sI4s", magic, whole, b"WAVE") + sizes + self._chunks + _chunk(b"data", b"", data)
        )


def _chunk(name: bytes, body: bytes, size: int = 0) -> bytes:
    return struct.pack("<4sI", name, size or len(body)) + body
