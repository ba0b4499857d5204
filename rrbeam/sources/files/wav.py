"""WAV and RF64, through libsndfile. I and Q are neighbouring channels."""

import contextlib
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
from .samples import Interleaved, Samples, warn_cut_off
from .window import Pipe, Window

_WIDTHS = {"PCM_U8": 1, "ULAW": 1, "ALAW": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}
#: A program that writes to a pipe cannot know the size, and states just under 2 or 4 GiB.
_UNKNOWN_SIZES = (range(0x7FFF0000, 1 << 31), range(0xFFFF0000, 1 << 32))
_CHUNK = re.compile(rb"[A-Za-z_][\w ]{3}(...\0|\0...)", re.DOTALL)


def read(file: Window | Pipe, files: contextlib.ExitStack, options: Options) -> Recording:
    sound, head = _read_header(file)
    name, start = file.name, len(head)
    if sound.subtype not in _WIDTHS:
        raise FormatError(f"{name} is a WAV file in {sound.subtype}: convert it with sox IN -e float OUT.wav")
    if sound.channels % 2:
        raise FormatError(
            f"{name} is a WAV file of {sound.channels} real-valued channel(s), which do not pair up as I and "
            "Q. If I and Q are in separate files, join them with sox -M I.wav Q.wav OUT.wav; "
            f"if not, {REAL_VALUED}"
        )
    width = _WIDTHS[sound.subtype]
    encoding = _Decoder(np.dtype(f"V{width}"), subtype=sound.subtype, endian=sound.endian)
    channels, stride = sound.channels // 2, sound.channels * width
    samples: Samples
    if isinstance(file, Pipe):
        samples = _Piped(file, encoding, channels, start, sound.frames)
    else:
        size = sound.frames * stride
        after = file.bytes(start + size, 1 << 16)
        data = file.part(start, size if _is_the_end(name, after) else None)
        samples, head = Interleaved(data, encoding, channels), head + after
        if (data.size < size and _is_stated(size)) or data.size % stride:
            warn_cut_off(name, samples.length or 0)
    return Recording(
        name,
        samples,
        f"{sound.format}, {sound.subtype_info}, I and Q as neighbouring channels",
        sample_rate=float(sound.samplerate),
        frequency=_carrier(head),
        full_scale=1.0 if sound.subtype.startswith("PCM") else None,
    )


class _Endless(io.BytesIO):
    """The start of a file that seems to have no end, so that libsndfile gives the length that is stated."""

    def seek(self, offset: int, whence: int = 0) -> int:
        place = (0, self.tell(), 1 << 50)[whence] + offset
        return super().seek(min(max(place, 0), 1 << 50))


def _read_header(file: Window | Pipe) -> tuple[Any, bytes]:
    """libsndfile's description, and the bytes before the samples."""
    soundfile = _library()
    cause = "it ends in its header"
    for size in (1 << 12, 1 << 24):
        head = re.sub(rb"^BW64", b"RF64", file.bytes(0, size))  # The same under the ITU's name.
        # The library is shown nothing past the start of the samples, which a pipe could not go back from.
        for match in itertools.islice(re.finditer(rb"(?s)data....", head), 16):
            try:
                with soundfile.SoundFile(_Endless(head[: match.end()])) as sound:
                    return sound, head[: match.end()]
            except soundfile.LibsndfileError as error:
                cause = error.error_string.rstrip(".")
    raise FormatError(
        f"{file.name} is not a sound WAV file ({cause}): copy it again, or if it never had a header, "
        "end its name in .raw"
    )


def _library() -> Any:
    return import_extra("soundfile", "wav", "reading a WAV file")


def _is_stated(size: int) -> bool:
    return not any(size in sizes for sizes in _UNKNOWN_SIZES)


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
    if not (match := re.search(rb"(?s)auxi....(..[\0-\x0c]\0.{28})(....)", chunks)):
        return None
    return float(struct.unpack("<I", match[2])[0]) or None


@dataclasses.dataclass(frozen=True)
class _Decoder(Encoding):
    subtype: str = ""
    endian: str = ""

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.complex128 if self.subtype in ("PCM_32", "DOUBLE") else np.complex64)

    def decode_pairs(self, stored: NDArray[Any], out: Complex) -> None:
        pairs = out.reshape(-1).view(out.real.dtype).reshape(-1, 2)
        form = {"subtype": self.subtype, "endian": "BIG" if self.endian == "BIG" else "LITTLE"}
        data = io.BytesIO(stored.view(np.uint8).data)
        if (
            len(_library().read(data, out=pairs, format="RAW", channels=2, samplerate=1, **form)[0])
            < out.size
        ):
            raise KeyboardInterrupt  # Nothing else stops a read from memory, and the library swallows it.


class _Piped(Interleaved):
    def __init__(self, pipe: Pipe, encoding: Encoding, channels: int, start: int, stated: int) -> None:
        super().__init__(pipe, encoding, channels, start)
        self._stated: int | None = stated

    def read(self, start: int, out: Complex) -> int:
        if start == self._stated:
            if _is_the_end(self.file.name, self.file.bytes(self._first + start * self.stride, 1 << 16)):
                return 0
            self._stated = None
        count = super().read(start, out if self._stated is None else out[: self._stated - start])
        if not count and self._stated and _is_stated(self._stated * self.stride):
            warn_cut_off(self.file.name, start)
        return count
