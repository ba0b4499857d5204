"""The members of a zip or tar file, for .npz and for SigMF archives. Nothing is extracted by name."""

import bz2
import dataclasses
import gzip
import lzma
import posixpath
import struct
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from typing import IO, Any

from ...errors import FormatError, warn
from ...textfiles.text import quote
from .window import Spool, Window, check_claim, reading

MAX_MEMBERS = 4096
#: zipfile loads the whole directory of members before anything can be checked.
MAX_DIRECTORY = 1 << 22

_COMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    b"BZh": bz2.open,
}


def members(file: Window, *, zipped: bool) -> dict[str, Window]:
    """Each by its path. Stored members are read where they lie, and compressed ones are unpacked."""
    with reading(file.name):
        found = (_zip_members if zipped else _tar_members)(file, Spool(file))
        return {
            posixpath.normpath(path): dataclasses.replace(part, name=f"{file.name}, {quote(path)},")
            for path, part in found
        }


def check_member(archive: str, member: str, count: int) -> None:
    if member.startswith(("/", "\\")) or member[1:2] == ":" or ".." in member.replace("\\", "/").split("/"):
        raise FormatError(f"{archive} points outside itself, to {quote(member)}: it is refused")
    if count > MAX_MEMBERS:
        raise FormatError(f"{archive} has over {MAX_MEMBERS:,} members, the limit: unpack it yourself")


def _zip_members(file: Window, spool: Spool) -> Iterator[tuple[str, Window]]:
    archive = zipfile.ZipFile(_Bounded(file.file, file.name))  # type: ignore[call-overload]
    items = [item for item in archive.infolist() if not item.filename.endswith("/")]
    spool.expect(sum(item.file_size for item in items if item.compress_type))
    for item in items:
        check_member(file.name, item.filename, len(items))
        # zipfile would unpack bzip2 and LZMA with no bound on memory.
        if item.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise FormatError(f"{file.name} is not compressed by deflate: unpack it yourself")
        with archive.open(item) as stream:
            lengths = struct.unpack("<HH", file.bytes(item.header_offset + 26, 4))
            stored = file.part(item.header_offset + 30 + sum(lengths), item.file_size)
            yield item.filename, spool.copy(stream) if item.compress_type else stored


def _tar_members(file: Window, spool: Spool) -> Iterator[tuple[str, Window]]:
    head = file.bytes(0, 262)
    unpack = next((opener for magic, opener in _COMPRESSORS.items() if head.startswith(magic)), None)
    file.file.seek(0)
    stream: IO[bytes] = unpack(file.file) if unpack and not head.endswith(b"ustar") else file.file
    tar = tarfile.TarFile(fileobj=_Bounded(stream, file.name))  # type: ignore[arg-type]
    for count, item in enumerate(tar, 1):
        check_member(file.name, item.name, count)
        if item.isdir():
            continue
        if not item.isreg() or item.issparse() or item.size < 0:
            raise FormatError(f"{file.name} holds a link or special file, {quote(item.name)}: it is refused")
        if stream is file.file:
            check_claim(file.name, item.size, file.size)
            part = file.part(item.offset_data, item.size)
        else:
            spool.expect(item.size)
            part = spool.copy(tar.extractfile(item))
        yield item.name, part
        if part.size < item.size:
            warn(f"{file.name} is cut off in {quote(item.name)}: using what is there")
            return


class _Bounded:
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
