"""A known header is never read as samples, and each conversion that an error advises works."""

import json
import pickle
import re
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

import rrbeam as rb
from tests.sources.files.forms import CAPTURE, COUNTS, FORMS, kraken_frame, read, write_sigmf, write_wav

pytestmark = pytest.mark.filterwarnings("error::rrbeam.RrbeamWarning")

RAW = {"datatype": "ci16_le", "channels": 4}
HEADED = """npy_channels_first npz npz_compressed matlab matlab73 hdf5 kraken scopy numpy_text
iio_oscilloscope archive.sigmf archive.sigmf.zip wav_PCM_16_WAV wav_PCM_24_WAVEX wav_FLOAT_RF64"""
#: What a conversion needs, and its Debian package.
PROGRAMS = {name: (name, name) for name in ("gzip", "bzip2", "zstd", "lz4")}
PROGRAMS |= {"xz": ("xz", "xz-utils"), "sound file": ("sox", "sox")}
ONE = CAPTURE[:, :1].astype(np.complex64)


@pytest.mark.parametrize("form", HEADED.split())
@pytest.mark.parametrize("name", ["z.cf32", "z.sigmf-data", "-"])
def test_whatever_the_name_or_the_flags(form, name, tmp_path, piped):
    data = FORMS[form](tmp_path)[0].read_bytes()
    if name == "z.sigmf-data" and form in ("scopy", "numpy_text", "iio_oscilloscope"):
        name = "z"
    (tmp_path / name).write_bytes(data)
    np.testing.assert_array_equal(read(piped(data) if name == "-" else tmp_path / name), CAPTURE)
    with pytest.raises(rb.UsageError, match=r"--datatype .* does not apply"):
        rb.open(piped(data) if name == "-" else tmp_path / name, **RAW)


def test_a_matlab_file_that_is_cut_off_in_its_title_is_no_table(tmp_path, piped):
    with pytest.raises(rb.FormatError, match="MATLAB"):
        rb.open(piped(FORMS["matlab"](tmp_path)[0].read_bytes()[:100]))


def test_the_recorders_files_joined_or_piped(tmp_path, piped):
    FORMS["kraken_recorder"](tmp_path)
    data = b"".join((tmp_path / f"frame_{index}.iqf").read_bytes() for index in range(12))
    (tmp_path / "all").write_bytes(data)
    for source in (tmp_path / "all", piped(data)):
        with rb.open(source) as opened:
            np.testing.assert_array_equal(np.concatenate(list(opened.blocks(7))), CAPTURE)
            assert opened.take_events() == []


@pytest.mark.parametrize("size", [1024, 1 << 16, 1 << 21])
@pytest.mark.parametrize(
    "block", [b"Notes on run 3\n", CAPTURE.astype("c8").tobytes() * 1100], ids=["text", "full"]
)
def test_hdf5_after_a_user_block(size, block, tmp_path, piped):
    with h5py.File(path := tmp_path / "x.bin", "w", userblock_size=size) as file:
        file["x"] = CAPTURE
    path.write_bytes(data := block[:size].ljust(size, b"\0") + path.read_bytes()[size:])
    np.testing.assert_array_equal(read(path), CAPTURE)
    if len(block) < size < 1 << 20:
        np.testing.assert_array_equal(read(piped(data)), CAPTURE)
    with (
        pytest.raises(rb.RrbeamError, match="HDF5"),
        rb.open(piped(data), datatype="cf32_le", channels=4) as source,
    ):
        list(source.blocks(1000))


@pytest.mark.parametrize("size", [8, 512, 1 << 18])
def test_zeros_before_frames_or_raw_samples(size, tmp_path, piped):
    (path := tmp_path / "x.bin").write_bytes(data := bytes(size) + kraken_frame(CAPTURE))
    for source in (path, piped(data)):
        np.testing.assert_array_equal(read(source), CAPTURE)
    np.testing.assert_array_equal(read(piped(bytes(16 * size) + COUNTS.tobytes()), **RAW)[size:], CAPTURE)


def blue(path):
    header = bytearray(b"BLUEEEEIEEEI".ljust(512, b"\0"))
    struct.pack_into("<ddi2s", header, 32, 512, ONE.nbytes, 1000, b"CF")
    struct.pack_into("<ddi", header, 256, 0, 1e-6, 1)
    path.write_bytes(header + ONE.tobytes())


def sdrangel(path):
    header = struct.pack("<IQQII", 2_000_000, 433_000_000, 0, 16, 0)
    path.write_bytes(header + struct.pack("<I", zlib.crc32(header)) + COUNTS[:, 0].tobytes())


def waveform(path):
    data = COUNTS[:, 0].tobytes()
    path.write_bytes(b"{TYPE: SMU-WV,0}{CLOCK: 1000000}{WAVEFORM-%d: #%s}" % (len(data) + 1, data))


def matlab4(path):
    scipy.io.savemat(path, {"x": ONE}, appendmat=False, format="4")


def packed(program):
    return lambda path: path.write_bytes(subprocess.check_output([program, "-c"], input=ONE.tobytes()))


def sound(form, subtype="PCM_16"):
    return lambda path: write_wav(path, subtype, form, samples=CAPTURE[:, :1], rate=96000)


@pytest.mark.parametrize(
    ("write", "called"),
    [(blue, "BLUE"), (sdrangel, "SDRangel"), (waveform, "Rohde"), (matlab4, "MATLAB v4")]
    + [(packed(program), program) for program in ("gzip", "xz", "bzip2", "zstd", "lz4")]
    + [(sound(form), "sound file") for form in ("FLAC", "AIFF", "AU", "CAF", "W64")],
)
def test_the_advised_conversion_gives_the_samples(write, called, tmp_path, piped, program):
    if called in PROGRAMS:
        program(*PROGRAMS[called])
    write(tmp_path / "IN")
    for source, options in [(piped((tmp_path / "IN").read_bytes()), RAW), (tmp_path / "IN", {})]:
        with pytest.raises(rb.FormatError, match=called) as refusal:
            rb.open(source, **options)
    command = re.search(r' with (python -c ".*"|\w+ [-+\w ]*IN (> )?OUT[.\w]*)', str(refusal.value))[1]
    output = re.search(r"OUT[.\w]*", command)[0]
    folder = Path(sys.executable).parent
    if (folder / command.split()[0]).exists():
        command = f"{folder}/{command}"
    subprocess.run(command, shell=True, check=True, cwd=tmp_path, capture_output=True)
    datatype = re.search(r"--datatype (\w+)", str(refusal.value))
    np.testing.assert_array_equal(read(tmp_path / output, datatype=datatype and datatype[1]), ONE)


@pytest.mark.parametrize("protocol", range(6))
def test_a_pickle_is_refused_and_not_run(protocol, tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    (tmp_path / "x.bin").write_bytes(pickle.dumps({"samples": ONE, "trap": Trap()}, protocol))
    with pytest.raises(rb.FormatError, match=r"pickle.*numpy\.save"):
        rb.open(tmp_path / "x.bin", **RAW)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (struct.pack("<IHH", 0xA1B2C3D4, 2, 4), "pcap.*tshark"),
        (struct.pack(">IHH", 0xA1B23C4D, 2, 4), "pcap.*tshark"),
        (struct.pack("<III", 0x0A0D0D0A, 28, 0x1A2B3C4D), "pcap.*tshark"),
        (b"TDSm\x0e\0\0\0", "TDMS.*nptdms"),
        (b"SIMPLE  =                    T", "FITS.*astropy"),
        (b"PAR1\x15\x04", "Parquet.*pandas"),
        (b"ARROW1\0\0", "Arrow.*read_feather"),
        (b"FEA1\0\0\0\0", "Feather.*read_feather"),
        (struct.pack("<iiI3H", -1, 1664, 16, 0, 10, 14), "Arrow stream.*pyarrow"),
        (b"CDF\1" + struct.pack(">II", 400, 10), "netCDF.*nccopy"),
        (b"CDF\5" + struct.pack(">QI", 400, 10), "netCDF.*nccopy"),
        (b"Octave-1-L\0", "Octave.*save -v7"),
        (b"# Created by Octave 7.3.0\n# name: x\n# type: complex matrix\n", "Octave.*save -v7"),
        (b"SQLite format 3\0", "SQLite.*sqlite3"),
        (b"ZIQ_" + struct.pack("<BBQQ", 0, 16, 2_000_000, 0), "SatDump.*zstd"),
    ],
)
def test_formats_that_other_libraries_convert(start, message, piped):
    with pytest.raises(rb.FormatError, match=message):
        rb.open(piped(start + COUNTS.tobytes()), **RAW)


def test_octaves_text_is_read_only_if_it_is_one_real_matrix(tmp_path):
    rows = "".join(f" {' '.join(map(str, row))}\n" for row in CAPTURE.view(float))
    matrix = f"# name: x\n# type: matrix\n# rows: 60\n# columns: 8\n{rows}\n\n"
    (path := tmp_path / "x.txt").write_text(f"# Created by Octave 7.3.0\n{matrix}")
    np.testing.assert_array_equal(read(path, iq="pairs"), CAPTURE)
    path.write_text(path.read_text() + matrix)
    with pytest.raises(rb.FormatError, match=r"line 69: .*Octave.*save -v7"):
        rb.open(path)


GNU_RADIO = """
import sys
from gnuradio import blocks, gr
def run(source, sink):
    graph = gr.top_block()
    graph.connect(source, sink)
    graph.run()
    sink.close()
run(blocks.file_source(8, "raw"), blocks.file_meta_sink(8, "meta.cfile", 1e6, max_segment_size=25))
run(blocks.file_meta_source("meta.cfile"), blocks.file_sink(8, "plain.cfile"))
"""


@pytest.mark.slow
def test_gnu_radios_inline_headers(tmp_path):
    ONE.tofile(tmp_path / "raw")
    ran = subprocess.run(
        ["/usr/bin/env", "-i", "python3", "-c", GNU_RADIO], cwd=tmp_path, capture_output=True
    )
    if ran.returncode == 127 or b"ModuleNotFoundError" in ran.stderr:
        pytest.skip("needs GNU Radio")
    with pytest.raises(rb.FormatError, match="File Meta Source to a File Sink"):
        rb.open(tmp_path / "meta.cfile", datatype="cf32_le")
    np.testing.assert_array_equal(read(tmp_path / "plain.cfile"), ONE)


@pytest.mark.parametrize("base", ["x", "x.dat", "notes"])
@pytest.mark.parametrize("options", [{}, RAW])
def test_samples_that_a_sigmf_file_beside_them_describes(base, options, tmp_path):
    (tmp_path / "x.dat").write_bytes(b"BLUEEEEI" * 3 + COUNTS.tobytes())
    fields = {"core:dataset": "x.dat", "core:metadata_only": True}
    meta = write_sigmf(tmp_path / base, b"", fields, [{"core:sample_start": 0, "core:header_bytes": 24}])
    for name in (meta, tmp_path / "x.dat"):
        np.testing.assert_array_equal(read(name, **options), CAPTURE)
    with pytest.raises(rb.UsageError, match="are ci16_le"):
        rb.open(tmp_path / "x.dat", datatype="cf32_le")


def test_a_sigmf_file_that_does_not_name_the_samples_beside_it(tmp_path):
    COUNTS.tofile(tmp_path / "x.dat")
    (tmp_path / "x.sigmf-meta").write_text(json.dumps({"global": {"core:datatype": "ci16_le"}}))
    with pytest.warns(rb.RrbeamWarning, match="core:dataset"):
        np.testing.assert_array_equal(read(tmp_path / "x.dat", **RAW), CAPTURE)


def test_headers_under_the_name_of_another_format(tmp_path):
    with h5py.File(tmp_path / "x.bin", "w", userblock_size=1024) as file:
        file["x"] = CAPTURE
    np.testing.assert_array_equal(read(tmp_path / "x.bin"), CAPTURE)
    np.testing.assert_array_equal(read((tmp_path / "x.bin").rename(tmp_path / "x.sigmf")), CAPTURE)


def test_raw_samples_that_are_named_as_wav(tmp_path):
    CAPTURE.astype(np.complex64).tofile(tmp_path / "x.wav")
    with pytest.warns(rb.RrbeamWarning, match="no WAV header.*--datatype"):
        np.testing.assert_array_equal(read(tmp_path / "x.wav", channels=4), CAPTURE)
    np.testing.assert_array_equal(read(tmp_path / "x.wav", channels=4, datatype="cf32_le"), CAPTURE)


def test_a_detached_header_is_pointed_out(tmp_path):
    CAPTURE.astype(np.complex64).tofile(tmp_path / "x.dat")
    (tmp_path / "x.dat.hdr").touch()
    with pytest.warns(rb.RrbeamWarning, match=r"x\.dat\.hdr is not read: give --channels"):
        read(tmp_path / "x.dat")
    np.testing.assert_array_equal(read(tmp_path / "x.dat", channels=4), CAPTURE)


def test_metadata_beside_a_file_with_its_own_header_is_pointed_out(tmp_path):
    size = write_wav(tmp_path / "x.wav").stat().st_size - COUNTS.nbytes
    captures = [{"core:sample_start": 0, "core:header_bytes": size}]
    meta = write_sigmf(tmp_path / "x", b"", {"core:dataset": "x.wav"}, captures)
    (tmp_path / "x.sigmf-data").unlink()
    with pytest.warns(rb.RrbeamWarning, match=r"to follow .*x\.sigmf-meta, open that"):
        np.testing.assert_array_equal(read(tmp_path / "x.wav"), CAPTURE)
    np.testing.assert_array_equal(read(meta), CAPTURE)
