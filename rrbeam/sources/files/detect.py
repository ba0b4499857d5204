"""Tells a file's format: by its header, then by a SigMF file that names it, then by its name."""

import os
import re
import zlib

from ...errors import FormatError, warn
from .formats import FOREIGN, FORMATS, HDF5
from .sigmf_metadata import DATA, META, described_by, lone_metadata
from .window import Window

#: As much as any signature needs. A pipe is asked for more only while it gives zeros, since it may be slow.
HEAD_BYTES = 520
MAX_PADDING = 1 << 20


def detect(file: Window, *, raw: bool) -> str:
    """The format's key in FORMATS. `raw` says that the user gave a datatype."""
    name = "" if file.piped else file.name
    if name.lower().endswith(DATA) and os.path.exists(name[: -len(DATA)] + META):
        if not raw:
            return "sigmf"
        warn(f"{name} is read as --datatype (datatype=) says, and its SigMF metadata is left aside")
    head, kind = _header(file)
    if kind:
        if name and (meta := lone_metadata(name)):
            warn(f"{name} is read by its own header: to follow {meta}, open that")
        return kind
    name = "" if raw and name.lower().endswith(DATA) else name
    kind = next((key for key, form in FORMATS.items() if form.names(name)), None)
    if kind in ("archive", "npz", "sigmf"):  # These are gzip, zip or JSON by rights.
        return kind
    if name and not kind and described_by(name):
        return "sigmf"
    for pattern, what in FOREIGN.items():
        if re.match(pattern, head, re.DOTALL):
            raise FormatError(f"{file.name} is {what}")
    if len(head) >= 32 and head[28:32] == zlib.crc32(head[:28]).to_bytes(4, "little"):
        raise FormatError(
            f"{file.name} is SDRangel's .sdriq: drop its header with tail -c +33 IN > OUT, then give "
            f"--datatype {'ci16_le' if head[20] == 16 else 'ci32_le'}"
        )
    if name.lower().endswith(".wav") and not raw:
        warn(f"{name} has no WAV header: if it is raw samples, confirm that with --datatype (datatype=)")
    return kind or ("csv" if _is_text(head) else "raw")


def _header(file: Window) -> tuple[bytes, str | None]:
    """The first bytes, and the format whose signature is in them or follows their padding."""
    size = HEAD_BYTES if file.piped else 4096
    first = file.bytes(0, size)
    while True:
        head = file.bytes(0, size)
        for kind, form in FORMATS.items():
            if form.signature and re.match(form.signature, head, re.DOTALL):
                return first, kind
        # HDF5's signature follows a user block, whose size is any power of two.
        seen = file.loaded(size) if file.piped else file
        if any(seen.bytes(1 << k, len(HDF5)) == HDF5 for k in range(9, seen.size.bit_length())):
            return first, "hdf5"
        if len(head) < size or size > MAX_PADDING or any(head[-64:-8]):
            return first, None
        size *= 2


def _is_text(head: bytes) -> bool:
    if head.startswith((b"\xff\xfe", b"\xfe\xff")):
        head = head[2:].replace(b"\0", b"")
    plain = not re.search(rb"[\x00-\x08\x0e-\x19\x7f]", head) and head[-32:].isascii()
    return plain and bool(re.search(rb"\d[ij)\"]*[,;|\s]|[a-z]{4}.*\n", head))
