"""How stored numbers become complex samples with a full scale of 1."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import Complex
from ..._kernels.convert import scale_int16

_DATATYPE = re.compile(r"([cr])(f32|f64|i32|i16|u32|u16|i8|u8)(?:_([lb])e)?")

REAL_VALUED = "a beam needs complex (I/Q) samples, so convert them to complex baseband first"


@dataclass(frozen=True)
class Encoding:
    """An I or Q value is stored as `part`, and means (stored - offset) * scale."""

    part: np.dtype[Any]
    scale: float = 1.0
    offset: float = 0.0

    @staticmethod
    def of(part: np.dtype[Any]) -> "Encoding":
        """No converter has 64 bits, so such integers are counts of unknown scale and stay as they are."""
        if part.kind == "f" or part.itemsize == 8:
            return Encoding(part)
        half = 2.0 ** (8 * part.itemsize - 1)
        return Encoding(part, 1 / half, half if part.kind == "u" else 0.0)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The narrowest complex type that loses nothing."""
        return np.dtype(np.complex64 if np.can_cast(self.part, np.float32) else np.complex128)

    @property
    def is_native(self) -> bool:
        """Whether a pair is a number of `dtype` already."""
        return self.part == np.finfo(self.dtype).dtype

    @property
    def full_scale(self) -> float | None:
        return None if self.scale == 1 else 1.0

    def stride(self, channels: int) -> int:
        """The bytes in a snapshot."""
        return 2 * channels * self.part.itemsize

    def decode_pairs(self, stored: NDArray[Any], out: Complex) -> None:
        """From I, Q, I, Q ... in a flat array, into a C-ordered `out`."""
        parts = out.reshape(-1).view(out.real.dtype)
        if stored.dtype == np.int16 and parts.dtype == np.float32:
            scale_int16(stored, self.scale, parts, 32768)
        else:
            with np.errstate(invalid="ignore", over="ignore"):
                parts[:] = stored
            self.rescale(out)

    def rescale(self, out: Complex) -> None:
        if self.offset:
            out -= complex(self.offset, self.offset)
        if self.scale != 1:
            out *= self.scale


def parse_datatype(datatype: object) -> tuple[bool, Encoding] | None:
    """Whether a SigMF datatype is complex, and its encoding. With no byte order it is little-endian."""
    if not isinstance(datatype, str) or not (match := _DATATYPE.fullmatch(datatype.strip().lower())):
        return None
    order = ">" if match[3] == "b" else "<"
    return match[1] == "c", Encoding.of(np.dtype(f"{order}{match[2][0]}{int(match[2][1:]) // 8}"))
