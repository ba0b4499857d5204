"""Outputs whose header states their length. It follows the samples, so it never claims more than is there."""

from ..errors import UsageError
from .base import Sink, Stream
from .guard import is_stream


class HeadedSink(Sink):
    def __init__(self, name: str, stream: Stream, force: bool) -> None:
        super().__init__(name, stream, force)
        header = self._header()
        self._start = len(header)
        try:
            self._put(memoryview(header))
        except OSError as error:
            self._file.close()
            raise OSError(error.errno, error.strerror, name) from None

    @staticmethod
    def check(name: str, datatype: str) -> None:
        if is_stream(name):
            raise UsageError(f"{name}: this format needs a regular file; for a pipe, end the name in .cf32")

    def _header(self) -> bytes:
        """For `position` snapshots, and always of one size."""
        raise NotImplementedError

    def _written(self) -> None:
        end = self._file.tell()
        self._file.seek(0)
        self._put(memoryview(self._header()))
        self._file.seek(end)
