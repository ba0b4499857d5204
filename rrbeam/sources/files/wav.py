"""WAV and RF64, through libsndfile. I and Q are neighbouring channels."""

import dataclasses
import io
import itertools
import re
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import Complex
from ...errors import FormatError, import_extra, warn
from .encoding import REAL_VALUED, Encoding
from .options import Options
from .recording import Recording
from .samples import Samples, interleaved, warn_cut_off
from .window import Window

_WIDTHS = {"PCM_U8": 1, "ULAW": 1, "ALAW": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}
_INTEGERS, _FLOATS, _EXTENSIBLE = 1, 3, 0xFFFE
_CHUNK = re.compile(rb"[A-Za-z_][\w ]{3}(...\0|\0...)", re.DOTALL)


def read(file: Window, options: Options) -> Recording:
    sound, head, wide = _read_header(file)
    name, data = file.name, file.part(len(head))
    if sound.subtype not in _WIDTHS:
        raise FormatError(f"{name} is a WAV file in {sound.subtype}: convert it with sox IN -e float OUT.wav")
    if sound.channels % 2:
        raise FormatError(
            f"{name} is a WAV file of {sound.channels} real-valued channel(s), which do not pair up as I and "
            "Q. If I and Q are in separate files, join them with sox -M I.wav Q.wav OUT.wav; "
            f"if not, {REAL_VALUED}"
        )
    part = np.dtype(f"V{wide or _WIDTHS[sound.subtype]}")
    endian = "BIG" if sound.endian == "BIG" else "LITTLE"
    encoding = _Wide(part, endian=endian) if wide else _Decoder(part, subtype=sound.subtype, endian=endian)
    stride = encoding.stride(channels := sound.channels // 2)
    size = sound.frames * sound.channels * _WIDTHS[sound.subtype]
    if file.piped:
        samples = _as_stated(data, interleaved(data, encoding, channels), size // stride, size)
    else:
        head += (after := data.bytes(size, 1 << 16))
        data = data.part(0, size) if _is_the_end(name, after) else data
        samples = interleaved(data, encoding, channels)
        if (data.size < size and _is_stated(size)) or data.size % stride:
            warn_cut_off(name, samples.length)
    kind = f"Signed {8 * wide} bit PCM" if wide else sound.subtype_info
    form = f"{sound.format}, {kind}, I and Q as neighbouring channels"
    return Recording(name, samples, form, sound.samplerate, _carrier(head))


def _as_stated(pipe: Window, samples: Samples, length: int, size: int) -> Samples:
    """What follows the stated `length` of a pipe, which is `size` bytes, is seen only on getting there."""

    def read(start: int, out: Complex) -> int:
        if start == length and _is_the_end(pipe.name, pipe.bytes(size, 1 << 16)):
            return 0
        count = samples.read(start, out[: length - start] if start < length else out)
        if not count and start < length and _is_stated(size):
            warn_cut_off(pipe.name, start)
        return count

    return dataclasses.replace(samples, read=read)


class _Endless(io.BytesIO):
    """The start of a file that seems to have no end, so that libsndfile gives the length that is stated."""

    def seek(self, offset: int, whence: int = 0) -> int:
        place = (0, self.tell(), 1 << 50)[whence] + offset
        return super().seek(min(max(place, 0), 1 << 50))


def _read_header(file: Window) -> tuple[Any, bytes, int]:
    """libsndfile's description, the bytes before the samples, and those of an integer too wide for it."""
    soundfile = _library()
    cause = "it ends in its header"
    for size in (1 << 12, 1 << 24):
        head = re.sub(rb"^BW64", b"RF64", file.bytes(0, size))  # The same under the ITU's name.
        # The library is shown nothing past the start of the samples, which a pipe could not go back from.
        for match in itertools.islice(re.finditer(rb"(?s)data....", head), 16):
            wide = _fit_bits(file.name, shown := bytearray(head[: match.end()]))
            try:
                with soundfile.SoundFile(_Endless(shown)) as sound:
                    return sound, bytes(shown), wide
            except soundfile.LibsndfileError as error:
                cause = error.error_string.rstrip(".")
    raise FormatError(f"{file.name} is not a sound WAV file ({cause}): copy it again")


def _fit_bits(name: str, head: bytearray) -> int:
    """libsndfile goes by a value's bits, not by its room. Integers of over 32 bits it is shown as bytes."""
    order, at = ">" if head.startswith(b"RIFX") else "<", head.find(b"fmt ") + 8
    tag, channels, room, bits, inner = struct.unpack_from(f"{order}HH8xHH8xH", head + bytes(34), at)
    tag, width = inner if tag == _EXTENSIBLE else tag, (bits + 7) // 8
    if tag not in (_INTEGERS, _FLOATS) or not channels or width > 8 or at + 16 > len(head):
        return 0
    if room != width * channels:
        width = next((wider for wider in range(width, 9) if room == wider * channels), width)
        warn(
            f"{name} has {bits} bits for each of {channels} channels, but {room} bytes for all: each is read "
            f"as {8 * width} bits. If the header is damaged, copy the file again"
        )
    wide = width if tag == _INTEGERS and width > 4 else 0
    struct.pack_into(f"{order}H", head, at + 14, 8 if wide else 8 * width)
    return wide


def _library() -> Any:
    return import_extra("soundfile", "wav", "reading a WAV file")


def _is_stated(size: int) -> bool:
    """A program that writes to a pipe cannot know the size, and states just under 2 or 4 GiB."""
    return size >> 16 not in (0x7FFF, 0xFFFF)


def _is_the_end(name: str, after: bytes) -> bool:
    """Whether the samples end where the header says. They go on after a crash, or past 4 GiB in plain WAV."""
    if re.search(rb"(?s)(RIFF|RF64)....WAVE", after):
        warn(
            f"{name} has another WAV file after its end, which is left out: join with sox A.wav B.wav OUT.wav"
        )
    elif after and not _CHUNK.match(after):
        warn(f"{name} goes on past the length in its WAV header, which was never finished: reading it all")
        return False
    return True


def _carrier(chunks: bytes) -> float | None:
    """From SpectraVue's auxi chunk, where it follows two dates. Other programs put text in that chunk."""
    match = re.search(rb"(?s)auxi......[\0-\x0c]\0.{28}(....)", chunks)
    return int.from_bytes(match[1], "little") if match else None


@dataclasses.dataclass(frozen=True)
class _Decoder(Encoding):
    subtype: str = ""
    endian: str = ""

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.complex128 if self.subtype in ("PCM_32", "DOUBLE") else np.complex64)

    @property
    def full_scale(self) -> float | None:
        return 1.0 if self.subtype.startswith("PCM") else None

    def decode_pairs(self, stored: NDArray[Any], out: Complex) -> None:
        pairs = out.reshape(-1).view(out.real.dtype).reshape(-1, 2)
        form = {"subtype": self.subtype, "endian": self.endian}
        data = io.BytesIO(stored.view(np.uint8).data)
        decoded, _ = _library().read(data, out=pairs, format="RAW", channels=2, samplerate=1, **form)
        if len(decoded) < out.size:
            raise KeyboardInterrupt  # Nothing else stops a read from memory, and the library swallows it.


@dataclasses.dataclass(frozen=True)
class _Wide(Encoding):
    """Integers of 40 to 64 bits. No converter has so many, so they keep their values."""

    endian: str = ""

    def decode_pairs(self, stored: NDArray[Any], out: Complex) -> None:
        spare, padded = 8 - self.part.itemsize, np.zeros((len(stored), 8), np.uint8)
        padded[:, spare:] = stored[:, None].view(np.uint8)[:, :: -1 if self.endian == "BIG" else 1]
        super().decode_pairs(padded.view("<i8")[:, 0] >> 8 * spare, out)
