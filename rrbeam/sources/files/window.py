"""A stretch of bytes in a file or a pipe, and the limits on what a file may claim or unpack to."""

import builtins
import contextlib
import io
import os
import select
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ...errors import FormatError, RrbeamError
from ...textfiles.text import quote
from ..base import Loan

GIB = 1 << 30
#: The most that one compressed file may unpack to.
MAX_UNPACKED = 8 * GIB


@dataclass(frozen=True)
class Window:
    name: str
    file: IO[bytes]
    start: int
    size: int

    @staticmethod
    def open(name: str, files: contextlib.ExitStack) -> "Window":
        if os.path.exists(name) and not os.path.isfile(name):
            raise FormatError(f"{name} is not a regular file: name the recording itself")
        file = files.enter_context(open(name, "rb", buffering=0))  # noqa: SIM115
        return Window(name, file, 0, os.fstat(file.fileno()).st_size)

    def part(self, start: int, size: int | None = None, name: str | None = None) -> "Window":
        """As much of that stretch as there is."""
        left = max(self.size - start, 0)
        size = left if size is None else min(size, left)
        return Window(name or self.name, self.file, self.start + min(start, self.size), size)

    def bytes(self, start: int, size: int) -> bytes:
        out = np.empty(self.part(start, size).size, np.uint8)
        self.read_into(start, out)
        return out.tobytes()

    def read_into(self, start: int, out: NDArray[Any]) -> int:
        """Fill a C-ordered array. Returns the bytes read, as a pipe does."""
        left = out.reshape(-1).view(np.uint8).data
        if left:
            if start + len(left) > self.size:
                raise FormatError(f"{self.name} is cut off: copy it again")
            self.file.seek(self.start + start)
        while left:
            if not (count := self.file.readinto(left)):  # type: ignore[attr-defined]
                raise self._shortened()
            left = left[count:]
        return out.nbytes

    def lend(self, start: int, size: int) -> Loan:
        """That stretch's bytes where they lie in the page cache. Raises OSError if they must be read."""
        from ..._kernels.mapped import Mapped

        descriptor, first = self.file.fileno(), self.start + start
        if os.fstat(descriptor).st_size < first + size:
            raise OSError
        mapped = Mapped(descriptor, first, size)

        def check() -> None:
            # The rest of a shortened file's last page reads as zeros, and is not marked as lost.
            if not mapped.release() or os.fstat(descriptor).st_size < first + size:
                raise self._shortened(", or its disk failed,")

        return np.asarray(mapped), check

    def _shortened(self, other: str = "") -> FormatError:
        return FormatError(f"{self.name} became shorter{other} while it was being read: open it again")


class Pipe:
    """Bytes that can be read only once. Asking for a stretch lets go of everything before it."""

    def __init__(self, name: str, stream: Any) -> None:
        self.name = name
        self._stream = stream
        self._held, self._at, self._ended = b"", 0, False

    def part(self, start: int, size: int) -> Window:
        data = self.bytes(start, size)
        return Window(self.name, io.BytesIO(data), 0, len(data))

    def bytes(self, start: int, size: int) -> bytes:
        self._held, self._at = self._held[max(start - self._at, 0) :], start
        data = self.read(size)
        self._held, self._at = data + self._held, start
        return data

    def read(self, size: int) -> builtins.bytes:
        out = np.empty(size, np.uint8)
        return out[: self.read_into(self._at, out)].tobytes()

    def read_into(self, start: int, out: NDArray[Any]) -> int:
        """Fill a C-ordered array with what follows on from an earlier stretch. Returns the bytes read."""
        view, held = out.reshape(-1).view(np.uint8).data, self._held[max(start - self._at, 0) :]
        size = min(len(held), len(view))
        view[:size], self._held = held[:size], held[size:]
        while size < len(view) and not self._ended:
            count = self._stream.readinto(view[size:])
            if count is None:  # A non-blocking pipe is empty.
                select.select([self._stream], [], [])
            self._ended = count == 0
            size += count or 0
        self._at = start + size
        return size


@contextlib.contextmanager
def reading(name: str) -> Iterator[None]:
    """Gives one clear error for the many kinds that libraries raise on a damaged file."""
    try:
        yield
    except (RrbeamError, MemoryError, Warning):
        raise
    except Exception as error:
        raise FormatError(f"{name} is damaged or cut off ({quote(str(error))}): copy it again") from None


def check_claim(name: str, claimed: int, present: int, ratio: int = 100) -> None:
    """Tell a damaged header from a file that is merely cut off."""
    if claimed > max(GIB, ratio * present):
        raise FormatError(f"{name} claims {claimed:,} bytes of samples but has {present:,}: it is damaged")


class Spool:
    """A nameless temporary file for what must be unpacked or parsed before it can be read at will."""

    def __init__(self, name: str, files: contextlib.ExitStack, limit: float = MAX_UNPACKED) -> None:
        import tempfile

        self._name = name
        self._limit = limit
        self._folder = tempfile.gettempdir()
        self._file = files.enter_context(tempfile.TemporaryFile(buffering=0))  # noqa: SIM115
        self.size = 0

    def expect(self, size: int) -> None:
        """Refuse `size` more bytes before any of them is unpacked."""
        if self.size + size > self._limit:
            raise FormatError(
                f"{self._name} unpacks to over {self._limit / GIB:g} GiB, which is the limit: "
                "if it is sound, unpack it yourself or save it as .npy or SigMF"
            )

    def write(self, data: bytes) -> None:
        self.expect(len(data))
        left = memoryview(data)
        self._file.seek(self.size)
        try:
            while left:
                left = left[self._file.write(left) :]
        except OSError as error:
            raise FormatError(
                f"cannot unpack {self._name} in {self._folder} ({error.strerror}): "
                "set TMPDIR to a folder with more room"
            ) from None
        self.size += len(data)

    def copy(self, stream: IO[bytes] | Pipe) -> Window:
        start = self.size
        while chunk := stream.read(1 << 20):
            self.write(chunk)
        return self.window(start)

    def window(self, start: int = 0) -> Window:
        return Window(self._name, self._file, start, self.size - start)
