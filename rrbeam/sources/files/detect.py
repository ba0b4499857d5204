"""Tells a file's format: by its header, then by a SigMF file that names it, then by its name."""

import os
import re
import zlib

from ...errors import FormatError, warn
from .formats import FOREIGN, FORMATS
from .window import Pipe, Window

#: As much as any signature needs. A pipe is asked for no more, since it may be slow.
HEAD_BYTES = 520
#: How many SigMF files in a folder are asked whether they describe a file. Those named like it go first.
MAX_NEIGHBOURS = 64

_SIGNATURES = {form.signature: kind for kind, form in FORMATS.items() if form.signature}
_SUFFIXES = {suffix: kind for kind, form in FORMATS.items() for suffix in form.suffixes}
_ARCHIVE = re.compile(r"\.sigmf(\.tar)?(\.(gz|xz|bz2|zip))?$", re.IGNORECASE)


def detect(file: Window | Pipe, *, raw: bool) -> str:
    """The format's key in FORMATS. `raw` says that the user gave a datatype."""
    name, piped = file.name, isinstance(file, Pipe)
    head = file.bytes(0, HEAD_BYTES if piped else 4096)
    suffix = "" if piped else os.path.splitext(name)[1].lower()
    if suffix == ".sigmf-data" and os.path.exists(name[:-4] + "meta"):
        if not raw:
            return "sigmf"
        warn(f"{name} is read as --datatype (datatype=) says, and its SigMF metadata is left aside")
    if kind := _match(_SIGNATURES, head):
        return kind
    if not piped and _ARCHIVE.search(name):
        return "archive"
    if suffix == ".wav" and not re.search(rb"(?i)^RIF|^RF64|WAVE|fmt ", head):
        suffix = ""
        if not raw:
            warn(f"{name} has no WAV header: if it is raw samples, confirm that with --datatype (datatype=)")
    if suffix in _SUFFIXES and not (raw and suffix == ".sigmf-data"):
        if _SUFFIXES[suffix] in ("sigmf", "npz") or not _match(FOREIGN, head):
            return _SUFFIXES[suffix]
    elif not piped and suffix != ".sigmf-data" and described_by(name):
        return "sigmf"
    if what := _match(FOREIGN, head):
        raise FormatError(f"{name} is {what}")
    if len(head) >= 32 and head[28:32] == zlib.crc32(head[:28]).to_bytes(4, "little"):
        raise FormatError(
            f"{name} is SDRangel's .sdriq: drop its header with tail -c +33 IN > OUT, then give --datatype "
            + ("ci16_le" if head[20] == 16 else "ci32_le")
        )
    return "csv" if _is_text(head) else "raw"


def described_by(name: str) -> str | None:
    """The SigMF file in the same folder whose core:dataset is `name`."""
    folder, base = os.path.split(name)
    try:
        metas = [each for each in os.listdir(folder or ".") if each.endswith(".sigmf-meta")]
    except OSError:
        return None
    metas.sort(key=lambda meta: (not base.startswith(meta.removesuffix(".sigmf-meta")), meta))
    if metas:
        from .sigmf_metadata import dataset_of

        for meta in (os.path.join(folder, each) for each in metas[:MAX_NEIGHBOURS]):
            if dataset_of(meta) == base:
                return meta
        own = os.path.splitext(name)[0] + ".sigmf-"
        if os.path.exists(own + "meta") and not os.path.exists(own + "data") and not dataset_of(own + "meta"):
            warn(f'{own}meta is left aside. If it describes {base}, add "core:dataset": "{base}" to it')
    return None


def _match(table: dict[bytes, str], head: bytes) -> str | None:
    return next((value for pattern, value in table.items() if re.match(pattern, head, re.DOTALL)), None)


def _is_text(head: bytes) -> bool:
    if head.startswith((b"\xff\xfe", b"\xfe\xff")):
        head = head[2:].replace(b"\0", b"")
    plain = not re.search(rb"[\x00-\x08\x0e-\x19\x7f]", head) and head[-32:].isascii()
    return plain and bool(re.search(rb"\d[ij)\"]*[,;|\s]|[a-z]{4}.*\n", head))
