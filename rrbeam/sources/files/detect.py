"""Tells a file's format: by its header, then by a SigMF file that names it, then by its name."""

import os
import re
import zlib

from ...errors import FormatError, warn
from .window import Pipe, Window

#: As much as any signature needs. A pipe is asked for no more, since it may be slow.
HEAD_BYTES = 520
#: How many SigMF files in a folder are asked whether they describe a file. Those named like it go first.
MAX_NEIGHBOURS = 64

_SIGNATURES = {
    rb"\x93NUMPY": "npy",
    rb"\x5a\xb9\xf7\x2b": "kraken",
    rb"(.{512})?\x89HDF\r\n\x1a\n": "hdf5",
    rb"MATLAB .{117}(\0.IM|.\0MI)": "matlab",
    rb"(RIF[FX]|RF64|BW64)....WAVE": "wav",
    rb".{257}ustar|PK\x03\x04.{26}[ -~]*\.sigmf-": "sigmf_archive",
    rb"PK\x03\x04.{26}[ -~]*\.npy": "npz",
}
_UNREAD = ", which rrbeam does not read: it takes SigMF, WAV, NumPy, MATLAB, HDF5, text and raw samples"
#: Headers that are known but not read, with the way to convert each.
_FOREIGN = {
    rb"BLUE(EEEI|IEEE)": "a BLUE (Midas) file: convert it with sigmf_convert IN OUT, then open OUT",
    rb"[\x07\x09]\x07\x02\0[\x01-\x20][a-z_]{3}": "from GNU Radio's File Meta Sink, with headers among the "
    "samples: in GNU Radio, connect a File Meta Source to a File Sink, then open that file",
    rb"fLaC|OggS\0|FORM....AIF|\.snd\0|caff\0": "a sound file in FLAC, Ogg, AIFF, AU or CAF: convert it "
    "with sox IN OUT.wav",
    rb"riff\x2e\x91": "a sound file in Wave64: convert it with sox -t w64 IN OUT.wav",
    rb"\x1f\x8b\x08": "compressed with gzip: unpack it with gzip -dc IN > OUT",
    rb"\xfd7zXZ": "compressed with xz: unpack it with xz -dc IN > OUT",
    rb"BZh\d1AY&SY": "compressed with bzip2: unpack it with bzip2 -dc IN > OUT",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard: unpack it with zstd -dc IN > OUT",
    rb"PK\x03\x04|7z\xbc\xaf|\xd0\xcf\x11\xe0": "an archive or a spreadsheet: unpack it, or export it as CSV",
    rb'\s*\{.*"core:': "SigMF metadata: name the .sigmf-meta or .sigmf-collection file, beside its samples",
    rb"\xd4\xc3\xb2\xa1|\x4d\x3c\xb2\xa1|\n\r\r\n": f"a packet capture (pcap){_UNREAD}",
    rb"TDSm": f"a TDMS file{_UNREAD}",
    rb"\{TYPE: ?SMU": f"a Rohde & Schwarz waveform (.wv){_UNREAD}",
    rb"SIMPLE  = ": f"a FITS file{_UNREAD}",
    rb"PAR1\x15": f"a Parquet file{_UNREAD}",
    rb"\x80[\x04\x05]\x95.{4}\0{4}": f"a Python pickle{_UNREAD}",
}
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
    ".wav": "wav",
    ".csv": "csv",
    ".tsv": "csv",
    ".txt": "csv",
}
_ARCHIVE = re.compile(r"\.sigmf(\.tar)?(\.(gz|xz|bz2|zip))?$", re.IGNORECASE)


def detect(file: Window | Pipe, *, raw: bool) -> str:
    """The name of the format's module. `raw` says that the user gave a datatype."""
    name, piped = file.name, isinstance(file, Pipe)
    head = file.bytes(0, HEAD_BYTES if piped else 4096)
    if not piped and _ARCHIVE.search(name):
        return "sigmf_archive"
    suffix = "" if piped else os.path.splitext(name)[1].lower()
    if suffix == ".sigmf-data" and os.path.exists(name[:-4] + "meta"):
        if not raw:
            return "sigmf"
        warn(f"{name} is read as --datatype (datatype=) says, and its SigMF metadata is left aside")
    if kind := _match(_SIGNATURES, head):
        return kind
    if suffix in _SUFFIXES and not (raw and suffix == ".sigmf-data"):
        if _SUFFIXES[suffix] in ("sigmf", "sigmf_collection", "npz") or not _match(_FOREIGN, head):
            return _SUFFIXES[suffix]
    elif not piped and suffix != ".sigmf-data" and described_by(name):
        return "sigmf"
    if what := _match(_FOREIGN, head):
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
