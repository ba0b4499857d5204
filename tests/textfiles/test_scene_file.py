from pathlib import Path

import numpy as np
import pytest

import rrbeam as rb
from rrbeam.textfiles.scene_file import load_scene

EXAMPLES = sorted((Path(__file__).parents[2] / "examples").glob("*.toml"))
SCENE = rb.Scene(
    rb.Array.ula(4, 0.25),
    rb.Emitter(10.5, 3, waveform="qpsk", echoes=[rb.Echo(-20, -6, phase=90)]),
    [rb.Emitter(40, 30, start=100), rb.Emitter(-5, 20, waveform="tone", frequency=0.1)],
    snapshots=2000,
    seed=7,
)
TEXT = """version = 1
array = "ula:4:0.25"
snapshots = 2e3
seed = 7
[signal]
azimuth = 10.5
power_db = 3
waveform = "qpsk"
echoes = [{ azimuth = -20, gain_db = -6, phase = 90 }]
[[interferers]]
azimuth = 40
power_db = 30
start = 100
[[interferers]]
azimuth = -5
power_db = 20
waveform = "tone"
frequency = 0.1
"""


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "x.toml").write_text(text)
        return tmp_path / "x.toml"

    (tmp_path / "p.csv").write_text("0\n0.25\n0.5\n0.75\n")
    return write


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        TEXT.upper(),
        "My scene\n\n" + TEXT.replace(".", ",").replace('"', ""),
        TEXT.replace('"ula:4:0.25"', "[0, 0.25, 0.5, 0.75]"),
        TEXT.replace('"ula:4:0.25"', '"p.csv"'),
        TEXT.replace('"ula:4:0.25"', '"ula:4:25cm"\nfrequency = 299792458'),
        TEXT.replace('"ula:4:0.25"', '{ positions = [0, 25, 50, 75], unit = "cm" }\nfrequency = 299792458'),
    ],
    ids=range(7),
)
def test_a_scene_file_renders_as_the_same_scene_in_python(text, file):
    np.testing.assert_allclose(rb.open(file(text)).read(), rb.open(SCENE).read(), atol=1e-12)


def test_an_endless_scene_and_the_files_that_it_reads(file, tmp_path):
    source = rb.open(file('array = "p.csv"\nsnapshots = inf'))
    assert (source.length, source.paths) == (None, (tmp_path / "x.toml", tmp_path / "p.csv"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("power_db = 30", "powr_db = 30", "interferer 1: unknown key 'powr_db'; did you mean 'power_db'"),
        ("[[interferers]]", "[[interferer]]", "did you mean 'interferers'"),
        ("gain_db", "gain", r"\[signal\], echo 1: .* did you mean 'gain_db'"),
        ("start = 100", "seed = 1", "move it above"),
        ("version = 1", "version = 2\nnew = 1", "is version 2.*upgrade"),
        ("azimuth = 40", "", "interferer 1: azimuth is missing"),
        ("power_db = 3\n", "power_db = 3 dB\n", "power_db must be a finite number.*'3 dB'"),
        ("2e3", "10.000", "snapshots must be a whole number"),
        ('"ula:4:0.25"', "4", "array must be text"),
    ],
)
def test_mistakes_name_the_place(old, new, message, file):
    with pytest.raises(rb.FormatError, match=message):
        load_scene(file(TEXT.replace(old, new)))


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_each_example_has_interference_worth_removing(path):
    scene = load_scene(path)
    assert scene.optimum_sinr() > scene.input_sinr() + 20


@pytest.mark.parametrize(
    "line", ["squint", "noise_db", "Waveform qpsk", "wavefrom qpsk", "use_squint", "<signal>"]
)
def test_a_title_that_names_a_key_gets_a_warning(line, tmp_path):
    (tmp_path / "x.toml").write_text(f'Signal on the roof\n{line}\narray = "ula:2"\n[signal]\nazimuth = 0\n')
    with pytest.warns(rb.RrbeamWarning) as caught:
        rb.open(tmp_path / "x.toml").close()
    assert ["line 2" in str(each.message) for each in caught] == [True]
