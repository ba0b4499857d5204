"""Tells a file's format from its first bytes and its name."""

import os
import re

from ...errors import FormatError

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SIGNATURES = (
    (b"\x93NUMPY", "npy"),
    (b"\x5a\xb9\xf7\x2b", "kraken"),
    (_HDF5, "hdf5"),
    (b"MATLAB ", "matlab"),
)
_SUFFIXES = {
    ".sigmf-meta": "sigmf",
    ".sigmf-data": "sigmf",
    ".sigmf-collection": "sigmf_collection",
    ".toml": "scene",
    ".npy": "npy",
    ".npz": "npz",
    ".mat": "matlab",
    ".h5": "hdf5",
    ".hdf5": "hdf5",
    ".iqf": "kraken",
    ".csv": "csv",
    ".tsv": "csv",
    ".txt": "csv",
}
_ARCHIVE = re.compile(r"\.sigmf(\.tar)?(\.(gz|xz|bz2|zip))?$")
#: Files that people try, and that would otherwise be taken for raw samples.
_FOREIGN = (
    (b"RIFF", "a WAV file: convert it to SigMF, for instance with sigmf_convert"),
    (b"PK\3\4", "a zip file or a spreadsheet: unpack it, or export it as CSV"),
    (b"\x1f\x8b\x08", "compressed with gzip: unpack it first"),
    (b"\xfd7zXZ", "compressed with xz: unpack it first"),
)


def detect(name: str, *, raw: bool) -> str:
    """The name of the format's module. `raw` says that the user gave a datatype."""
    if not os.path.isfile(name):
        return "raw"
    suffix = os.path.splitext(name)[1].lower()
    if _ARCHIVE.search(name.lower()):
        return "sigmf_archive"
    if suffix == ".sigmf-data":
        return "raw" if raw else "sigmf"
    with open(name, "rb") as file:
        head = file.read(4096)
    if head[512:520] == _HDF5:
        return "hdf5"
    for signature, kind in _SIGNATURES:
        if head.startswith(signature) and _SUFFIXES.get(suffix) not in ("csv", "scene"):
            return kind
    if suffix in _SUFFIXES or raw:
        return _SUFFIXES.get(suffix, "raw")
    for signature, what in _FOREIGN:
        if head.startswith(signature):
            raise FormatError(f"{name} is {what}")
    return "csv" if _is_text(head) else "raw"


def _is_text(head: bytes) -> bool:
    if head.startswith((b"\xff\xfe", b"\xfe\xff")):
        head = head[2:].replace(b"\0", b"")
    return b"\n" in head and not re.search(rb"[\x00-\x08\x0e-\x19]", head) and head[-32:].isascii()
