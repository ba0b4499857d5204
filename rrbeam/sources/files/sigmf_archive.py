"""A SigMF archive: a tar file, perhaps compressed, or a zip file. Nothing is extracted by name."""

import bz2
import contextlib
import dataclasses
import functools
import gzip
import lzma
import posixpath
import tarfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from ...errors import FormatError, UsageError, warn
from ...textfiles.text import quote
from .joining import join_channels
from .recording import Recording
from .sigmf import COLLECTION, META, read_recording
from .sigmf_collection import read_collection
from .window import Spool, Window, check_claim
from .zips import Bounded, Zip, check_member, unpacking

_COMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    b"BZh": bz2.open,
}

Members = dict[str, Callable[[], Window]]


def read(file: Window, files: contextlib.ExitStack, variable: Any = None) -> Recording:
    """`variable` names one recording, where there are several that do not make up one array."""
    name, archive = file.name, _Archive(file, files)
    collections, metas = archive.named(COLLECTION), archive.named(META)
    choices = metas | collections
    if variable is not None:
        if not isinstance(variable, str) or variable not in choices:
            raise UsageError(f"{name} has no recording {quote(variable)}: it has {quote([*choices], 300)}")
        chosen = [choices[variable]]
    else:
        chosen = list((collections or metas).values())
    if not chosen:
        raise FormatError(f"{name} holds no {META} file: it is cut off, or not SigMF and to be unpacked")
    parts = [(read_recording if each.endswith(META) else read_collection)(archive, each) for each in chosen]
    if len(parts) > 1 and len({part.index for part in parts} - {None}) < len(parts):
        raise FormatError(
            f"{name} holds several recordings, {quote([*choices], 300)}: "
            "choose with --variable NAME (variable=)"
        )
    recording = parts[0] if len(parts) == 1 else join_channels(name, parts, "one recording a channel")
    return dataclasses.replace(recording, name=name, form=f"{recording.form}, in an archive")


class _Archive:
    def __init__(self, window: Window, files: contextlib.ExitStack) -> None:
        self.paths: list[Path] = []
        self._name = window.name
        if window.bytes(0, 4) == b"PK\3\4":
            archive = Zip(window, files)
            members: Members = {member: functools.partial(archive.open, member) for member in archive.members}
        else:
            with unpacking(window.name, tarfile.TarError):
                members = _tar_members(window, files)
        self._members = {posixpath.normpath(member): opener for member, opener in members.items()}

    def named(self, suffix: str) -> dict[str, str]:
        """The members of one kind by their base names, or by their paths where those clash."""
        # macOS adds a "._" twin of every file.
        found = [key for key in self._members if key.endswith(suffix) and "/._" not in f"/{key}"]
        short = {posixpath.basename(key).removesuffix(suffix): key for key in found}
        return short if len(short) == len(found) else {key.removesuffix(suffix): key for key in found}

    def open(self, name: str) -> Window:
        if (key := posixpath.normpath(name)) not in self._members:
            # A collection lies at the top, and each of its recordings may have a folder.
            twins = [each for each in self._members if posixpath.basename(each) == posixpath.basename(name)]
            if len(twins) != 1:
                raise FormatError(f"{self._name} lacks {quote(name)}: it is cut off or incomplete")
            key = twins[0]
        return self._members[key]()


def _tar_members(window: Window, files: contextlib.ExitStack) -> Members:
    head = window.bytes(0, 262)
    unpack = next((opener for magic, opener in _COMPRESSORS.items() if head.startswith(magic)), None)
    if head.endswith(b"ustar"):
        unpack = None
    window.file.seek(0)
    stream: IO[bytes] = files.enter_context(unpack(window.file)) if unpack else window.file
    spool = Spool(window.name, files)
    tar = tarfile.TarFile(fileobj=Bounded(stream, window.name))  # type: ignore[arg-type]
    members: Members = {}
    for count, item in enumerate(tar, 1):
        check_member(window.name, item.name, count)
        if item.isdir():
            continue
        if not item.isreg() or item.issparse() or item.size < 0:
            raise FormatError(
                f"{window.name} holds a link or special file, {quote(item.name)}: it is refused"
            )
        name = f"{window.name}, {quote(item.name)},"
        if unpack:
            spool.expect(item.size)
            part = spool.copy(tar.extractfile(item), name)  # type: ignore[arg-type]
        else:
            check_claim(window.name, item.size, window.size)
            part = window.part(item.offset_data, item.size, name)
        members[item.name] = functools.partial(dataclasses.replace, part)
        if part.size < item.size:
            members[item.name] = functools.partial(_cut_off, part)
            break
    return members


def _cut_off(part: Window) -> Window:
    warn(f"{part.name} is cut off: using what is there")
    return part
