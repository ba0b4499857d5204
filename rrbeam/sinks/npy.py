"""NumPy output. The header follows the samples, so it never claims more than the file holds."""

import struct

from ..errors import UsageError
from .base import DATATYPES, Sink, Stream
from .guard import is_stream


class NpySink(Sink):
    _start = 128

    def __init__(self, name: str, stream: Stream, force: bool) -> None:
        super().__init__(name, stream, force)
        try:
            self._put(memoryview(self._header()))
        except OSError as error:
            self._file.close()
            raise OSError(error.errno, error.strerror, name) from None

    @staticmethod
    def check(name: str, datatype: str) -> None:
        if datatype == "ci16_le" or is_stream(name):
            raise UsageError(f"{name}: .npy output is a regular file of cf32_le or cf64_le; try .sigmf-meta")

    def _header(self) -> bytes:
        shape = (self.position,) if self.channels == 1 else (self.position, self.channels)
        fields = {"descr": f"<c{DATATYPES[self.datatype]}", "fortran_order": False, "shape": shape}
        text = repr(fields).ljust(self._start - 11).encode() + b"\n"
        return b"\x93NUMPY\x01\x00" + struct.pack("<H", len(text)) + text

    def _written(self) -> None:
        end = self._file.tell()
        self._file.seek(0)
        self._put(memoryview(self._header()))
        self._file.seek(end)
