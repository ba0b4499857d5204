"""The members of a zip file, for .npz and for SigMF archives."""

import contextlib
import lzma
import struct
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO

from ...errors import FormatError
from ...textfiles.text import quote
from .window import Spool, Window

MAX_MEMBERS = 4096
#: zipfile loads the whole directory of members before anything can be checked.
MAX_DIRECTORY = 1 << 22


@contextlib.contextmanager
def unpacking(name: str, *also: type[Exception]) -> Iterator[None]:
    """Gives one clear error for the many that the standard library raises on a damaged archive."""
    damage: tuple[type[Exception], ...] = (
        zipfile.BadZipFile,
        zlib.error,
        lzma.LZMAError,
        struct.error,
        *also,
    )
    damage += (EOFError, OSError, ValueError, RuntimeError, OverflowError, IndexError)
    try:
        yield
    except FormatError:
        raise
    except damage as error:
        raise FormatError(f"{name} is damaged or cut off ({quote(str(error))}): copy it again") from None


def check_member(archive: str, member: str, count: int) -> None:
    if member.startswith(("/", "\\")) or member[1:2] == ":" or ".." in member.replace("\\", "/").split("/"):
        raise FormatError(f"{archive} points outside itself, to {quote(member)}: it is refused")
    if count > MAX_MEMBERS:
        raise FormatError(
            f"{archive} has over {MAX_MEMBERS:,} members, which is the limit: unpack it yourself"
        )


class Bounded:
    """Stops a library from reading as much as a damaged header tells it to."""

    def __init__(self, stream: IO[bytes], name: str) -> None:
        self._stream = stream
        self._name = name
        self.seek, self.tell, self.seekable = stream.seek, stream.tell, stream.seekable

    def read(self, size: int = -1) -> bytes:
        data = b"" if size > MAX_DIRECTORY else self._stream.read(MAX_DIRECTORY + 1 if size < 0 else size)
        if max(size, len(data)) > MAX_DIRECTORY:
            raise FormatError(f"{self._name} has a header of an absurd size: it is damaged")
        return data


class Zip:
    """Stored members are read where they lie. Compressed ones are unpacked when they are asked for."""

    def __init__(self, window: Window, files: contextlib.ExitStack) -> None:
        self._window = window
        self._spool = Spool(window.name, files)
        with unpacking(window.name):
            self._zip = zipfile.ZipFile(Bounded(window.file, window.name))  # type: ignore[call-overload]
        self.members = {item.filename: item for item in self._zip.infolist() if item.filename[-1:] != "/"}
        for member, item in self.members.items():
            check_member(window.name, member, len(self.members))
            # zipfile would unpack bzip2 and LZMA with no bound on memory.
            if item.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise FormatError(f"{window.name} is not compressed by deflate: unpack it yourself")
        self._spool.expect(sum(item.file_size for item in self.members.values() if item.compress_type))

    def head(self, member: str, size: int) -> bytes:
        with unpacking(self._window.name), self._zip.open(self.members[member]) as stream:
            return stream.read(size)

    def open(self, member: str) -> Window:
        item, name = self.members[member], f"{self._window.name}, {quote(member)},"
        with unpacking(self._window.name), self._zip.open(item) as stream:
            if item.compress_type:
                return self._spool.copy(stream, name)
            extras = struct.unpack("<HH", self._window.bytes(item.header_offset + 26, 4))
        return self._window.part(item.header_offset + 30 + sum(extras), item.file_size, name)
