"""The formats that are read, and the headers that are known but must be converted first."""

import importlib
from typing import Any, NamedTuple

from ...errors import UsageError


class Format(NamedTuple):
    #: The module and the function that read it.
    reader: str
    #: What messages call it.
    called: str
    options: tuple[str, ...] = ()
    suffixes: tuple[str, ...] = ()
    #: A pattern for its first bytes.
    signature: bytes = b""
    #: Whether a pipe is read as it comes, rather than stored first.
    streamed: bool = False

    def read(self, *arguments: Any, **options: Any) -> Any:
        module, function = self.reader.split(".")
        return getattr(importlib.import_module(f".{module}", __package__), function)(*arguments, **options)

    def applicable(self, name: str, options: dict[str, Any]) -> dict[str, Any]:
        """Those of `options` that its reader takes. Any recording's channels may be stated, as a check."""
        for key in options:
            if key not in self.options and not (key == "channels" and self.reader):
                raise UsageError(
                    f"{name} is {self.called}, to which --{key} ({key}=) does not apply: leave it out"
                )
        return {key: value for key, value in options.items() if key in self.options}


_ARRAY = ("channels", "layout", "iq")
_NAMED = ("variable", *_ARRAY)
_HDF5 = rb"(.{512}|.{1024}|.{2048})?\x89HDF\r\n\x1a\n"
_ZIP = rb"PK\x03\x04.{26}[ -~]*"

#: Signatures are tried in this order.
FORMATS = {
    "npy": Format("npy.read", "a .npy file", _ARRAY, (".npy",), rb"\x93NUMPY"),
    "kraken": Format("kraken.read", "a KrakenSDR file", (), (".iqf",), rb"\x5a\xb9\xf7\x2b", streamed=True),
    "hdf5": Format("hdf5.read", "a MATLAB v7.3 or HDF5 file", _NAMED, (".h5", ".hdf5"), _HDF5),
    "matlab": Format("matlab.read", "a MATLAB file", _NAMED, (".mat",), rb"MATLAB .{117}(\0.IM|.\0MI)"),
    "wav": Format("wav.read", "a WAV file", (), (".wav",), rb"(RIF[FX]|RF64|BW64)....WAVE", streamed=True),
    "archive": Format(
        "sigmf.read_archive", "a SigMF archive", ("variable",), (), _ZIP + rb"\.sigmf-|.{257}ustar"
    ),
    "npz": Format("npy.read_zipped", "a .npz file", _NAMED, (".npz",), _ZIP + rb"\.npy"),
    "sigmf": Format(
        "sigmf.read", "SigMF", ("datatype",), (".sigmf-meta", ".sigmf-data", ".sigmf-collection")
    ),
    "csv": Format("csv.read", "a text table", _ARRAY, (".csv", ".tsv", ".txt")),
    "raw": Format("raw.read", "raw samples", ("datatype", "channels"), streamed=True),
    "memory": Format("arrays.read_array", "an array", _ARRAY),
    "scene": Format("", "a scene file", (), (".toml",)),
}

_UNREAD = ", which rrbeam does not read: it takes SigMF, WAV, NumPy, MATLAB, HDF5, text and raw samples"
#: Headers that are known but not read, with the way to convert each.
FOREIGN = {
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
    rb"[\0\n\x14\x1e(2]\0{3}.{8}[\0\1]\0{3}[\2-\x40]\0{3}[A-Za-z]\w*\0": "a MATLAB v4 file: load it, and "
    "save it with -v7",
    rb"TDSm": f"a TDMS file{_UNREAD}",
    rb"\{TYPE: ?SMU": f"a Rohde & Schwarz waveform (.wv){_UNREAD}",
    rb"SIMPLE  = ": f"a FITS file{_UNREAD}",
    rb"PAR1\x15": f"a Parquet file{_UNREAD}",
    rb"\x80[\x04\x05]\x95.{4}\0{4}": f"a Python pickle{_UNREAD}",
}
