"""A SigMF collection: the recordings of one array, usually one a channel."""

import contextlib
import dataclasses
import hashlib
import os
import re

from ..._checks import MAX_ELEMENTS
from ...errors import warn
from .joining import join_channels
from .recording import Recording
from .sigmf import GEOMETRY, META, Disk, Folder, read_recording
from .sigmf_metadata import Fields
from .window import Window
from .zips import check_member


def read(file: Window, files: contextlib.ExitStack) -> Recording:
    disk = Disk(files)
    return dataclasses.replace(read_collection(disk, file.name), paths=disk.paths)


def read_collection(folder: Folder, name: str) -> Recording:
    fields = Fields.load(folder.open(name)).child("collection")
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
        meta = name[: len(name) - len(os.path.basename(name))] + base.removesuffix(META) + META
        parts.append(read_recording(folder, meta))
        _check_hash(folder.open(meta), digest)
    channels = sum(part.samples.channels for part in parts)
    if geometry is not None and len(geometry) < channels:
        raise fields.wrong(GEOMETRY, f"a list of {channels} points, one a channel")
    for part in parts:  # A recording's own geometry goes first.
        part.metres = geometry if part.metres is None else part.metres
    return join_channels(fields.name, parts, "SigMF collection")


def _check_hash(meta: Window, digest: object) -> None:
    stated = isinstance(digest, str) and re.fullmatch(r"[0-9a-fA-F]{128}", digest)
    if stated and hashlib.sha512(meta.bytes(0, meta.size)).hexdigest() != stated[0].lower():
        warn(f"{meta.name} has changed since the collection was made: its hash differs")
