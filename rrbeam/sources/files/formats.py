"""The formats that are read, and the headers that are known but must be converted first."""

import re
from typing import NamedTuple

from ...textfiles.text import FROM_OCTAVE


class Format(NamedTuple):
    #: The module and the function that read it.
    reader: str
    #: What messages call it.
    called: str
    #: Any recording's channels may be stated, as a check.
    options: tuple[str, ...]
    #: Patterns for what follows a dot at the end of its name, and for its first bytes.
    ending: str = ""
    signature: bytes = b""
    #: Whether a pipe is read as it comes, rather than stored first.
    streamed: bool = False

    def names(self, name: str) -> bool:
        return bool(self.ending and re.search(rf"(?i).\.({self.ending})$", name))


HDF5 = b"\x89HDF\r\n\x1a\n"

_PLAIN = ("channels",)
_ARRAY = ("channels", "layout", "iq")
_NAMED = ("variable", *_ARRAY)
_TYPED = ("channels", "datatype")
_WAV = rb"RIF[FX]|(RF|BW)64....WAVE|.{8}WAVE(fmt |JUNK)|.{12}ds64"
_MATLAB = rb"MATLAB (5\.0 MAT|.{117}(\0\x01IM|\x01\0MI))"
_ZIP = rb"PK\x03\x04.{26}[ -~]*"

#: Signatures are tried in this order.
FORMATS = {
    "npy": Format("npy.read", "a .npy file", _ARRAY, "npy", rb"\x93NUMPY"),
    "kraken": Format("kraken.read", "a KrakenSDR file", _PLAIN, "iqf", rb"\0*+\x5a\xb9\xf7\x2b", True),
    "hdf5": Format("hdf5.read", "a MATLAB v7.3 or HDF5 file", _NAMED, "h5|hdf5", HDF5 + rb"|MATLAB 7\.3 MAT"),
    "matlab": Format("matlab.read", "a MATLAB file", _NAMED, "mat", _MATLAB),
    "wav": Format("wav.read", "a WAV file", _PLAIN, "", _WAV, True),
    "archive": Format(
        "sigmf.read_archive",
        "a SigMF archive",
        ("channels", "variable"),
        r"sigmf(\.tar)?(\.(gz|xz|bz2|zip))?",
        _ZIP + rb"\.sigmf-|.{257}ustar",
    ),
    "npz": Format("npy.read_zipped", "a .npz file", _NAMED, "npz", _ZIP + rb"\.npy"),
    "sigmf": Format("sigmf.read", "SigMF", _TYPED, "sigmf-(meta|data|collection)"),
    "csv": Format("csv.read", "a text table", _ARRAY, "csv|tsv|txt"),
    "raw": Format("raw.read", "raw samples", _TYPED, streamed=True),
    "scene": Format("", "a scene file", (), "toml"),
}

#: Headers that are known but not read, with the way to convert each.
FOREIGN = {
    rb"BLUE(EEEI|IEEE)": "a BLUE (Midas) file: convert it with sigmf_convert IN OUT, then open OUT. If "
    "it is type 2000 with several channels, first set core:num_channels in OUT.sigmf-meta",
    rb"[\x07\x09]\x07\x02\0[\x01-\x20][a-z_]{3}": "from GNU Radio's File Meta Sink, with headers among the "
    "samples: in GNU Radio, connect a File Meta Source to a File Sink, then open that file",
    rb"fLaC|OggS\0|FORM....AIF|\.snd\0|caff\0": "a sound file in FLAC, Ogg, AIFF, AU or CAF: convert it "
    "with sox IN OUT.wav",
    rb"riff\x2e\x91": "a sound file in Wave64: convert it with sox -t w64 IN OUT.wav",
    rb"\x1f\x8b\x08": "compressed with gzip: unpack it with gzip -dc IN > OUT",
    rb"\xfd7zXZ": "compressed with xz: unpack it with xz -dc IN > OUT",
    rb"BZh\d1AY&SY": "compressed with bzip2: unpack it with bzip2 -dc IN > OUT",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard: unpack it with zstd -dc IN > OUT",
    rb"\x04\x22\x4d\x18[\x40-\x7f]": "compressed with LZ4: unpack it with lz4 -dc IN > OUT",
    rb"PK\x03\x04|7z\xbc\xaf|\xd0\xcf\x11\xe0": "an archive or a spreadsheet: unpack it, or export it as CSV",
    rb'\s*\{.*"core:': "SigMF metadata: name the .sigmf-meta or .sigmf-collection file, beside its samples",
    rb"[\0\n\x14\x1e(2]\0{3}.{8}[\0\1]\0{3}[\2-\x40]\0{3}[A-Za-z]\w*\0": "a MATLAB v4 file: convert it with "
    """python -c "import scipy.io as s; s.savemat('OUT.mat', s.loadmat('IN'))\"""",
    rb"(\xd4\xc3|\x4d\x3c)\xb2\xa1|\xa1\xb2(\xc3\xd4|\x3c\x4d)|\n\r\r\n.{0,3}\0": "a packet "
    "capture (pcap): take the samples out with tshark -r IN -Y udp.dstport==PORT -T fields -e udp.payload | "
    "cut -c N- | xxd -r -p > OUT, where N is 1 plus twice the bytes of header in each payload. Then give "
    "--datatype and --channels",
    rb"TDSm": "a TDMS file: convert it with "
    """python -c "import nptdms; nptdms.TdmsFile('IN').as_hdf('OUT.h5').close()\"""",
    rb"\{TYPE: ?SMU": "a Rohde & Schwarz waveform (.wv): convert it with python -c "
    """"import re; d = open('IN', 'rb').read(); m = re.search(b'WAVEFORM-([0-9]+): ?#', d); """
    """open('OUT.cs16', 'wb').write(d[m.end():][:int(m[1]) - 1])\"""",
    rb"SIMPLE  = ": "a FITS file: convert it with python -c "
    """"import numpy, astropy.io.fits as f; numpy.savez('OUT.npz', f.getdata('IN'))\"""",
    rb"PAR1\x15": "a Parquet file: convert it with "
    """python -c "import pandas; pandas.read_parquet('IN').to_csv('OUT.csv', index=False)\"""",
    rb"ARROW1\0\0|FEA1\0{4}": "an Arrow or Feather file: convert it with "
    """python -c "import pandas; pandas.read_feather('IN').to_csv('OUT.csv', index=False)\"""",
    rb"\xff{4}..\0\0\x10\0{5}\n\0": "an Arrow stream: convert it with python -c "
    """"import pyarrow; pyarrow.ipc.open_stream('IN').read_pandas().to_csv('OUT.csv', index=False)\"""",
    rb"CDF[\1\2\5].{4,11}\0{3}\n": "a classic netCDF file: convert it with nccopy -k nc4 IN OUT.h5",
    # As text, one real matrix is a table.
    rb"Octave-1-[LB]|# Created by Octave.*# type: [^\n]*(complex|scalar|str)": "in Octave's format: "
    f"{FROM_OCTAVE}",
    rb"SQLite format 3\0": 'an SQLite database: export its table with sqlite3 -csv -header IN "select * from '
    'TABLE_NAME" > OUT.csv',
    rb"ZIQ_[\0\1][\x08\x10\x20]": "SatDump's .ziq: drop its header with "
    "tail -c +$((23 + $(od -An -j14 -N4 -tu4 IN))) IN | zstd -dcf > OUT, then give --datatype ci8, "
    "ci16_le or cf32_le, as it was recorded",
    rb"\x80[\x04\x05]\x95.{4}\0{4}|.{0,400}cnumpy\._?core": "a Python pickle, which is never "
    "loaded, since it can run code: have the program that made it call numpy.save('OUT.npy', samples)",
}
