"""A stretch of bytes in a file or a pipe, and the limits on what a file may claim or unpack to."""

import contextlib
import dataclasses
import io
import os
import select
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._kernels.buffers import aligned
from ...errors import FormatError, RrbeamError
from ...textfiles.text import quote
from ..base import Loan

GIB = 1 << 30
#: The most that one compressed file may unpack to.
MAX_UNPACKED = 8 * GIB


class Scratch:
    """A buffer that grows to the largest size asked of it."""

    _bytes = np.empty(0, np.uint8)

    def get(self, count: int, dtype: np.dtype[Any]) -> NDArray[Any]:
        size = count * dtype.itemsize
        if len(self._bytes) < size:
            self._bytes = aligned((size,), np.uint8)
        return self._bytes[:size].view(dtype)


class Pipe:
    """A stream as a file. It can go back only over the bytes in `held`, and a seek lets go of them."""

    def __init__(self, stream: Any) -> None:
        self._stream, self._ended = stream, False
        self.held, self.at = b"", 0

    def seek(self, place: int) -> None:
        self.held, self.at = self.held[max(place - self.at, 0) :], place

    def readinto(self, view: memoryview) -> int:
        count = min(len(self.held), len(view))
        view[:count] = self.held[:count]
        if not (count or self._ended):
            while (count := self._stream.readinto(view)) is None:  # A non-blocking pipe is empty.
                select.select([self._stream], [], [])
            self._ended = not count
        self.seek(self.at + count)
        return count


@dataclasses.dataclass(frozen=True)
class Window:
    name: str
    file: Any
    #: What closes the file, and any others that are opened in order to read it.
    files: contextlib.ExitStack
    #: A pipe seems to have no end.
    size: int = 1 << 62
    start: int = 0
    #: Shared by all parts of the file.
    scratch: Scratch = dataclasses.field(default_factory=Scratch)

    @staticmethod
    def open(name: str, files: contextlib.ExitStack) -> "Window":
        if not os.path.isfile(name):
            raise FormatError(f"{name} is not a regular file: name the recording itself")
        file = files.enter_context(open(name, "rb", buffering=0))  # noqa: SIM115
        return Window(name, file, files, os.fstat(file.fileno()).st_size)

    @property
    def piped(self) -> bool:
        return isinstance(self.file, Pipe)

    def part(self, start: int, size: int = 1 << 62) -> "Window":
        """As much of that stretch as there is."""
        start = min(start, self.size)
        size = min(size, self.size - start)
        return Window(self.name, self.file, self.files, size, self.start + start, self.scratch)

    def loaded(self, size: int) -> "Window":
        """Up to `size` of its first bytes, in memory."""
        data = self.bytes(0, size)
        return Window(self.name, io.BytesIO(data), self.files, len(data), 0, self.scratch)

    def bytes(self, start: int, size: int) -> bytes:
        """As much of that stretch as there is. A pipe can give it again."""
        out = np.empty(self.part(start, size).size, np.uint8)
        data = out[: self.read_into(start, out)].tobytes()
        if self.piped:
            self.file.held, self.file.at = data + self.file.held, self.start + start
        return data

    def read_into(self, start: int, out: NDArray[Any]) -> int:
        """Fill a C-ordered array that fits. Returns the bytes read, which are fewer only at a pipe's end."""
        left = out.reshape(-1).view(np.uint8).data
        self.file.seek(self.start + min(start, self.size))
        while left and (count := self.file.readinto(left)):
            left = left[count:]
        if left and not self.piped:
            raise self._shortened()
        return out.nbytes - len(left)

    def lend(self, start: int, size: int) -> Loan | None:
        """That stretch's bytes where they lie in the page cache. None if they must be read."""
        from ..._kernels.mapped import Mapped

        first = self.start + start
        try:
            mapped = Mapped(descriptor := self.file.fileno(), first, size)
        except OSError:
            return None

        def is_there() -> bool:
            return os.fstat(descriptor).st_size >= first + size

        def check() -> None:
            # The rest of a shortened file's last page reads as zeros, and is not marked as lost.
            if not (mapped.release() and is_there()):
                raise self._shortened(", or its disk failed,")

        return (np.asarray(mapped), check) if is_there() else None

    def _shortened(self, other: str = "") -> FormatError:
        return FormatError(f"{self.name} became shorter{other} while it was being read: open it again")


@contextlib.contextmanager
def reading(name: str) -> Iterator[None]:
    """Gives one clear error for the many kinds that parsers raise on a damaged file."""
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

    def __init__(self, source: Window, limit: float = MAX_UNPACKED) -> None:
        import tempfile

        file = source.files.enter_context(tempfile.TemporaryFile(buffering=0))  # noqa: SIM115
        self._all = Window(source.name, file, source.files)
        self._limit, self._folder, self._size = limit, tempfile.gettempdir(), 0

    def expect(self, size: int) -> None:
        """Refuse `size` more bytes before any of them is unpacked."""
        if self._size + size > self._limit:
            raise FormatError(
                f"{self._all.name} unpacks to over {self._limit / GIB:g} GiB, which is the limit: "
                "if it is sound, unpack it yourself or save it as .npy or SigMF"
            )

    def add(self, chunks: Iterator[bytes]) -> Window:
        start = self._size
        for chunk in chunks:
            self.expect(len(left := memoryview(chunk)))
            self._all.file.seek(self._size)
            self._size += len(left)
            try:
                while left:
                    left = left[self._all.file.write(left) :]
            except OSError as error:
                raise FormatError(
                    f"cannot unpack {self._all.name} in {self._folder} ({error.strerror}): "
                    "set TMPDIR to a folder with more room"
                ) from None
        return self._all.part(start, self._size - start)

    def copy(self, stream: Any) -> Window:
        buffer = memoryview(bytearray(1 << 20))
        return self.add(iter(lambda: bytes(buffer[: stream.readinto(buffer)]), b""))
