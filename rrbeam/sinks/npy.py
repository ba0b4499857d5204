"""NumPy output."""

import struct

from ..errors import UsageError
from .base import DATATYPES
from .headed import HeadedSink


class NpySink(HeadedSink):
    @staticmethod
    def check(name: str, datatype: str) -> None:
        HeadedSink.check(name, datatype)
        if datatype == "ci16_le":
            raise UsageError(f"{name}: .npy output is cf32_le or cf64_le; try .sigmf-meta")

    def _header(self) -> bytes:
        shape = (self.position,) if self.channels == 1 else (self.position, self.channels)
        fields = {"descr": f"<c{DATATYPES[self.datatype]}", "fortran_order": False, "shape": shape}
        text = repr(fields).ljust(117).encode() + b"\n"
        return b"\x93NUMPY\x01\x00" + struct.pack("<H", len(text)) + text
