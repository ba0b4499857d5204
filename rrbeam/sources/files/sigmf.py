"""SigMF on disk or in an archive: a recording, or a collection of them that is one array."""

import dataclasses
import hashlib
import os
import posixpath
from pathlib import Path

from ..._checks import MAX_ELEMENTS
from ...errors import FormatError, UsageError, warn
from ...textfiles.text import quote
from .archives import check_member, members
from .encoding import parse_datatype
from .joining import join_channels
from .options import Options
from .raw import parse_option
from .recording import Recording
from .sigmf_metadata import COLLECTION, DATA, META, Fields, described_by, load
from .sigmf_recording import GEOMETRY, Folder, beside, read_recording
from .window import Window


def read(file: Window, options: Options) -> Recording:
    """`file` is metadata or samples. A datatype may only repeat what a recording's metadata says."""
    file.file.close()
    paths: list[Path] = []

    def on_disk(name: str) -> Window:
        if not os.path.exists(name):
            raw = ", or give --datatype and --channels (datatype=, channels=)" if name.endswith(META) else ""
            raise FormatError(f"{quote(name, 300)} is missing: put the recording's files together{raw}")
        paths.append(Path(name))
        return load(name) if name.endswith((META, COLLECTION)) else Window.open(name, file.files)

    name = meta = file.name
    if not name.lower().endswith((META, COLLECTION)):
        meta = name[: -len(DATA)] + META if name.lower().endswith(DATA) else str(described_by(name))
    recording = _read_metadata(on_disk, meta)
    stated = recording.form.removeprefix("SigMF ").replace("collection", "a collection")
    if options.datatype and parse_option(options.datatype)[1:] != (parse_datatype(stated) or ())[1:]:
        raise UsageError(f"{meta} says that the samples are {stated}: leave --datatype (datatype=) out")
    return dataclasses.replace(recording, name=name, paths=paths)


def read_archive(file: Window, options: Options) -> Recording:
    """The variable names one recording, where there are several that do not make up one array."""
    name, variable = file.name, options.variable
    inside = members(file, zipped=file.bytes(0, 4) == b"PK\3\4")

    def in_archive(path: str) -> Window:
        # A collection lies at the top, and each of its recordings may have a folder.
        twins = [each for each in inside if posixpath.basename(each) == posixpath.basename(path)]
        if (key := twins[0] if len(twins) == 1 else posixpath.normpath(path)) not in inside:
            raise FormatError(f"{name} lacks {quote(path)}: it is cut off or incomplete")
        return inside[key]

    collections, metas = _named(inside, COLLECTION), _named(inside, META)
    choices = metas | collections
    if variable is not None and (not isinstance(variable, str) or variable not in choices):
        raise UsageError(f"{name} has no recording {quote(variable)}: it has {quote([*choices], 300)}")
    if not choices:
        raise FormatError(f"{name} holds no {META} file: it is cut off, or not SigMF and to be unpacked")
    chosen = (collections or metas).values() if variable is None else [choices[variable]]
    parts = [_read_metadata(in_archive, each) for each in chosen]
    if len(parts) > 1 and len({part.index for part in parts} - {None}) < len(parts):
        raise FormatError(
            f"{name} holds several recordings, {quote([*choices], 300)}: "
            "choose with --variable NAME (variable=)"
        )
    recording = join_channels(name, parts, "one recording a channel")
    return dataclasses.replace(recording, form=f"{recording.form}, in an archive")


def _named(inside: dict[str, Window], suffix: str) -> dict[str, str]:
    """The members of one kind by their base names, or by their paths where those clash."""
    # macOS adds a "._" twin of every file.
    found = [key for key in inside if key.endswith(suffix) and "/._" not in f"/{key}"]
    short = {posixpath.basename(key).removesuffix(suffix): key for key in found}
    return short if len(short) == len(found) else {key.removesuffix(suffix): key for key in found}


def _read_metadata(folder: Folder, name: str) -> Recording:
    return (_read_collection if name.lower().endswith(COLLECTION) else read_recording)(folder, name)


def _read_collection(folder: Folder, name: str) -> Recording:
    fields = Fields.parse(folder(name)).child("collection")
    streams = fields.items("core:streams")
    if not 0 < len(streams) <= MAX_ELEMENTS:
        raise fields.wrong("core:streams", f"a list of 1 to {MAX_ELEMENTS:,} recordings")
    geometry = fields.points(GEOMETRY)
    parts = []
    for stream in streams:
        if isinstance(stream, dict):
            stream = [stream.get("name"), stream.get("hash")]
        base, digest, *_ = [*stream, None, None] if isinstance(stream, list) else (stream, None)
        if not isinstance(base, str) or not base.isprintable():
            raise fields.wrong("core:streams", 'a list of {"name": ..., "hash": ...} or [name, hash]')
        check_member(fields.name, base, len(streams))
        meta = beside(name, base.removesuffix(META) + META)
        parts.append(read_recording(folder, meta))
        text, digest = folder(meta), str(digest).lower()
        if len(digest) == 128 and hashlib.sha512(text.bytes(0, text.size)).hexdigest() != digest:
            warn(f"{text.name} has changed since the collection was made: its hash differs")
    channels = sum(part.samples.channels for part in parts)
    if geometry is not None and len(geometry) < channels:
        raise fields.wrong(GEOMETRY, f"a list of {channels} points, one a channel")
    for part in parts:  # A recording's own geometry goes first.
        part.metres = geometry if part.metres is None else part.metres
    return join_channels(fields.name, parts, "SigMF collection")
