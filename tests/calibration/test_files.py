"""The calibration file, what it holds for, and the Phaser's pickles."""

import json
import os
import pickle

import numpy as np
import pytest

import rrbeam as rb

SETTINGS = {"board": "pluto", "uri": "usb:1.2.3", "frequency": 2.4e9, "sample_rate": 2e6, "gain": [30, 30]}
VERSION_1 = """{"format": "rrbeam-calibration", "version": 1,
 "corrections": [{"gain_db": 0, "phase_deg": 0}, {"gain_db": 20, "phase_deg": -90}]}"""


def test_round_trip(tmp_path):
    elements = np.exp(1j * np.arange(8)) / np.arange(1, 9)
    saved = rb.Calibration([1, -0.5j], elements=elements, settings=SETTINGS, quality={"margin_db": 31.0})
    saved.save(tmp_path / "cal.json")
    loaded = rb.Calibration.load(tmp_path / "cal.json")
    np.testing.assert_allclose([*loaded.corrections, *loaded.elements], [1, -0.5j, *elements], rtol=1e-6)
    assert (loaded.settings, loaded.quality) == (SETTINGS, {"margin_db": 31.0})
    assert json.loads((tmp_path / "cal.json").read_text())["version"] == 1
    assert os.listdir(tmp_path) == ["cal.json"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_multiplies_the_samples(tmp_path, encoding):
    (tmp_path / "cal.json").write_text(VERSION_1, encoding, newline="\r\n")
    scene = rb.Scene(rb.Array.ula(2), rb.Emitter(0), snapshots=10)
    corrected = rb.open(scene, calibration=tmp_path / "cal.json").read()
    np.testing.assert_allclose(corrected, rb.open(scene).read() * [1, -10j])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"version": 1', '"version": 3', "upgrade"),
        ("rrbeam-calibration", "other", "rrbeam calibrate"),
        ("20,", "NaN,", r"corrections\[1\]: gain_db"),
        ("20,", '"20",', r"corrections\[1\]: gain_db"),
        ("20,", "20,5,", "line 2"),
        ("20,", '20, "gain_db": 3,', "given twice"),
        ('"phase_deg": -90', '"phase_dg": -90', "did you mean 'phase_deg'"),
        ("]}", '], "settings": 3}', "settings must be"),
        ("]}", '], "elements": [{"gain_db": 0, "phase_deg": 0}]}', "8 elements"),
        ("]}", '], "settings": {"serial": "é"}}', "legacy code page"),
        (VERSION_1, "", "not JSON"),
        (VERSION_1, "[" * 100_000, "nests too deeply"),
    ],
    ids=range(12),
)
def test_a_damaged_file_names_the_cause(tmp_path, old, new, words):
    (tmp_path / "cal.json").write_text(VERSION_1.replace(old, new), "cp1252")
    with pytest.raises(rb.FormatError, match=words):
        rb.Calibration.load(tmp_path / "cal.json")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"frequency": 2.41e9}, "frequency was 2400000000 and is 2410000000"),
        ({"gain": [30, 31]}, "gain was 30,30 and is 30,31"),
        ({"gain": "loud"}, "gain was"),
        ({"sample_rate": 3e6}, "sample rate was"),
        ({"board": "ad9081"}, "board was pluto"),
        ({"pick": [1, 0]}, "pick was not set and is 1,0"),
        ({"calibrated": True}, "calibrated when they were recorded"),
    ],
)
def test_other_settings_warn(change, words):
    with pytest.warns(rb.RrbeamWarning, match=words):
        rb.Calibration([1, 1j], settings=SETTINGS).corrections_for(2, SETTINGS | change)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("now", [{}, SETTINGS | {"frequency": 2.4e9 - 2, "uri": "usb:1.9.3", "gain": 30.0}])
def test_the_same_or_unknown_settings_do_not(now):
    assert list(rb.Calibration([1, 1j], settings=SETTINGS).corrections_for(2, now)) == [1, 1j]


def test_the_number_of_channels_must_match():
    with pytest.raises(rb.UsageError, match="for 2 channels but the source has 4"):
        rb.Calibration([1, 1j]).corrections_for(4, {})


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_the_phasers_pickles(tmp_path, protocol):
    phases = [0.0, *np.arange(1.0, 7) * 10, 300]  # Python's numbers and NumPy's, as the scripts leave them.
    gains = [np.float32(0.5), 1.0, 1, 1, 0.8, 0.4, 0.8, 0.8]
    for name, values in (("phase", phases), ("gain", gains), ("channel", (0.0, np.float64(6)))):
        (tmp_path / f"{name}_cal_val.pkl").write_bytes(pickle.dumps(values, protocol))
    for path in (tmp_path, tmp_path / "gain_cal_val.pkl"):
        found = rb.Calibration.load(path)
        total = found.elements * np.repeat(found.corrections[::-1], 4)
        expected = np.multiply(gains, np.exp(1j * np.radians(phases))) * np.repeat([10 ** (6 / 20), 1], 4)
        np.testing.assert_allclose(total / total[0], expected / expected[0])


def test_a_pickle_is_never_run(tmp_path):
    class Call:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    (tmp_path / "phase_cal_val.pkl").write_bytes(pickle.dumps([Call()] * 8))
    with pytest.raises(rb.FormatError, match="nothing in it was run"):
        rb.Calibration.load(tmp_path)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("values", [[1.0] * 7, [np.nan] * 8, ["1"] * 8, [[1.0]] * 8, {"a": 1}, 10**400])
def test_a_pickle_of_something_else(tmp_path, values):
    (tmp_path / "gain_cal_val.pkl").write_bytes(pickle.dumps(values))
    with pytest.raises(rb.FormatError, match=r"gain_cal_val\.pkl"):
        rb.Calibration.load(tmp_path)


@pytest.mark.filterwarnings("ignore")
def test_a_damaged_pickle_never_crashes(tmp_path):
    whole = pickle.dumps([0.0, *np.arange(7.0)])
    random = np.random.default_rng(0)
    refused = 0
    for at in range(len(whole)):
        for data in (whole[:at], whole[:at] + random.bytes(1) + whole[at + 1 :]):
            (tmp_path / "phase_cal_val.pkl").write_bytes(data)
            try:
                assert np.isfinite(rb.Calibration.load(tmp_path).elements).all()
            except rb.FormatError:
                refused += 1
    assert refused > len(whole)


def test_missing_pickles(tmp_path):
    with pytest.raises(rb.FormatError, match="none of"):
        rb.Calibration.load(tmp_path)
    (tmp_path / "phase_cal_val.pkl").write_bytes(pickle.dumps([90] * 8))
    with pytest.warns(rb.RrbeamWarning, match="no gain_cal_val.pkl or channel_cal_val.pkl"):
        np.testing.assert_allclose(rb.Calibration.load(tmp_path).elements, 1j)
