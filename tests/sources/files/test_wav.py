import struct
import subprocess

import numpy as np
import pytest
import scipy.io.wavfile
import soundfile

import rrbeam as rb
from tests.sources.files.forms import CAPTURE, COUNTS, read, write_wav

pytestmark = pytest.mark.filterwarnings("error")

DATA = COUNTS.tobytes()


def chunk(name, body, size=None):
    return name + struct.pack("<I", len(body) if size is None else size) + body + bytes(len(body) % 2)


def by_hand(before=b"", after=b"", size=None):
    form = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 8, 2_000_000, 32_000_000, 16, 16))
    return chunk(b"RIFF", b"WAVE" + form + before + chunk(b"data", DATA, size) + after, size)


@pytest.fixture(params=["file", "pipe"])
def given(request, tmp_path, piped):
    def name_of(data):
        (tmp_path / "x.bin").write_bytes(data)
        return tmp_path / "x.bin" if request.param == "file" else piped(data)

    return name_of


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
@pytest.mark.parametrize(
    ("form", "endian", "tuners"),
    [("WAV", "FILE", 1), ("WAV", "BIG", 2), ("WAVEX", "FILE", 3), ("RF64", "FILE", 4)],
)
def test_every_width_and_number_of_tuners(subtype, form, endian, tuners, tmp_path, given):
    data = write_wav(tmp_path / "x.wav", subtype, form, endian, CAPTURE[:, :tuners]).read_bytes()
    with rb.open(given(data)) as source:
        assert source.sample_rate == 2e6
        found = np.concatenate(list(source.blocks(7)))
    np.testing.assert_allclose(found, CAPTURE[:, :tuners], atol=0.012 * (subtype == "PCM_U8"), rtol=0)


def integers(width, bits, extensible, order="<", room=None):
    values = (COUNTS.astype(int) << 48).astype(">i8").reshape(-1, 1).view("u1")[:, :width]
    room = 8 * width if room is None else room
    form = struct.pack(
        f"{order}HHIIHH", 0xFFFE if extensible else 1, 8, 2_000_000, 2_000_000 * room, room, bits
    )
    form += extensible * bytes.fromhex("1600 0c00 00000000 0100000000001000800000aa00389b71")
    body = b"WAVE"
    for name, data in [(b"fmt ", form), (b"data", values[:, :: -1 if order == "<" else 1].tobytes())]:
        body += name + struct.pack(f"{order}I", len(data)) + data
    return (b"RIFF" if order == "<" else b"RIFX") + struct.pack(f"{order}I", len(body)) + body


@pytest.mark.parametrize(("width", "bits"), [(2, 12), (3, 20), (5, 40), (6, 48), (7, 56), (8, 64)])
@pytest.mark.parametrize(("extensible", "order"), [(False, "<"), (True, "<"), (False, ">")])
def test_widths_that_libsndfile_does_not_write(width, bits, extensible, order, given):
    scale = 2.0 ** (8 * width - 1) if width > 4 else 1
    np.testing.assert_array_equal(read(given(integers(width, bits, extensible, order))), CAPTURE * scale)


def test_scipys_64_bit_integers(tmp_path):
    scipy.io.wavfile.write(tmp_path / "x.wav", 2_000_000, COUNTS.reshape(-1, 8).astype(np.int64))
    np.testing.assert_array_equal(read(tmp_path / "x.wav"), CAPTURE * 32768)


@pytest.mark.parametrize(("width", "bits", "room"), [(4, 24, 32), (4, 16, 32), (2, 16, 2), (2, 16, 0)])
def test_bits_that_do_not_match_their_room(width, bits, room, given):
    with pytest.warns(rb.RrbeamWarning, match=f"read as {8 * width} bits"):
        np.testing.assert_array_equal(read(given(integers(width, bits, False, room=room))), CAPTURE)


def test_other_chunks_and_the_carrier(given):
    moment = struct.pack("<8H", 2025, 3, 1, 17, 12, 0, 0, 0)
    auxi = chunk(b"auxi", 2 * moment + struct.pack("<I", 433_920_000) + bytes(128))
    with rb.open(given(by_hand(chunk(b"JUNK", bytes(99_999)) + auxi, chunk(b"LIST", b"INFO")))) as source:
        np.testing.assert_array_equal(source.read(), CAPTURE)
        assert source.frequency == 433.92e6
    with rb.open(given(by_hand(chunk(b"auxi", ("<?xml " * 20).encode("utf-16-le"))))) as source:
        assert source.frequency is None


@pytest.mark.parametrize("size", [0, 160])
def test_a_header_that_was_never_finished(size, given):
    with pytest.warns(rb.RrbeamWarning, match="never finished"):
        np.testing.assert_array_equal(read(given(by_hand(size=size))), CAPTURE)


@pytest.mark.parametrize("size", [0x7FFFF000, 0xFFFFFFFF])
def test_a_pipe_whose_writer_could_not_know_the_size(size, piped):
    np.testing.assert_array_equal(read(piped(by_hand(size=size))), CAPTURE)


@pytest.mark.parametrize(("cut", "whole"), [(16, 59), (17, 58), (960, 0)])
def test_cut_off_samples(cut, whole, given):
    with pytest.warns(rb.RrbeamWarning, match=f"cut off: using its {whole} whole"):
        np.testing.assert_array_equal(read(given(by_hand()[:-cut])), CAPTURE[:whole])


@pytest.mark.parametrize("size", [12, 30, 38, 42])
def test_a_cut_off_header(size, given):
    with pytest.raises(rb.FormatError, match="WAV"):
        rb.open(given(by_hand()[:size]))


def test_what_sox_is_advised_for(tmp_path, given, program):
    def sox(*arguments):
        subprocess.run(
            [program("sox", "sox"), *arguments, "OUT.wav"], cwd=tmp_path, check=True, capture_output=True
        )
        return read(tmp_path / "OUT.wav")

    with pytest.warns(rb.RrbeamWarning, match=r"sox A\.wav B\.wav OUT\.wav"):
        np.testing.assert_array_equal(read(given(by_hand() * 2)), CAPTURE)
    np.testing.assert_array_equal(sox(*[write_wav(tmp_path / "A.wav")] * 2), np.tile(CAPTURE, (2, 1)))
    for name, part in zip("IQ", COUNTS[:, 0].T, strict=True):
        soundfile.write(tmp_path / f"{name}.wav", part, 48000)
    named = pytest.warns(rb.RrbeamWarning, match="named as I and Q")
    with named, pytest.raises(rb.FormatError, match=r"sox -M I\.wav Q\.wav"):
        rb.open([tmp_path / "I.wav", tmp_path / "Q.wav"])
    np.testing.assert_array_equal(sox("-M", "I.wav", "Q.wav"), CAPTURE[:, :1])
    soundfile.write(tmp_path / "IN", COUNTS[:, 0], 48000, "IMA_ADPCM", format="WAV")
    with pytest.raises(rb.FormatError, match="sox IN -e float"):
        rb.open(tmp_path / "IN")
    np.testing.assert_array_equal(sox("IN", "-e", "float").view("f4"), soundfile.read(tmp_path / "IN")[0])
