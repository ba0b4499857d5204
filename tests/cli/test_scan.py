import numpy as np
import pytest

import rrbeam as rb


def test_finds_the_built_in_scenes_emitters(rrbeam, tmp_path):
    result = rrbeam("scan", "--snapshots", 4000, "--plot", tmp_path / "scan.png", "--json").json
    seen = np.array([(one["azimuth"], one["snr_db"], one["capon_db"]) for one in result["emitters"]])
    assert seen == pytest.approx(
        np.array([(-40, 40, 40), (-10, 35, 35), (15, 10, 10), (38, 40, 40)]), abs=0.5
    )
    assert len(result["spectra"]["music_db"]) == len(result["spectra"]["azimuth"])
    assert (tmp_path / "scan.png").stat().st_size > 10_000
    assert "4 emitters" in rrbeam("scan", "--stretch", "100:900").out


def test_says_when_the_array_is_missing_or_wrong(rrbeam, tmp_path):
    scene = rb.Scene(rb.Array.uca(8), rb.Emitter(130, 20))
    np.save(path := tmp_path / "x.npy", rb.open(scene).read())
    assert rrbeam("scan", path, "--array", "uca:8", "--json").json["emitters"][0]["azimuth"] == pytest.approx(
        130, abs=0.1
    )
    assert "unexplained" in rrbeam("scan", path, "--array", "ula:8").err
    status, _, err = rrbeam("scan", path)
    assert status == 2 and "--array" in err


def test_names_faulty_channels_and_aliases(rrbeam, tmp_path):
    x = rb.open(rb.Scene(rb.Array.ula(6), rb.Emitter(20, 10))).read()
    np.save(path := tmp_path / "x.npy", x * (np.arange(6) != 4))
    _, out, err = rrbeam("scan", path, "--array", "ula:6")
    assert "1 emitter in" in out and "20.0° could also be 160.0°" in out and "channel 4 is dead" in err
    result = rrbeam("scan", path, "--array", "ula:6", "--json").json
    assert list(result["channels"]) == ["4"]
    assert result["emitters"][0]["aliases"] == [pytest.approx([160, 0], abs=0.1)]


@pytest.mark.parametrize(
    ("level", "azimuths", "advice"), [(1, [20], "--emitters 2"), (9, [0, 20], "--remove-dc")]
)
def test_a_dc_offset(rrbeam, tmp_path, level, azimuths, advice):
    x = rb.open(rb.Scene(rb.Array.ula(5), rb.Emitter(20, 25), snapshots=2000)).read()
    np.save(tmp_path / "x.npy", x + level)
    ended = rrbeam("scan", tmp_path / "x.npy", "--array=ula:5:0.5", "--json")
    assert [one["azimuth"] for one in ended.json["emitters"]] == pytest.approx(azimuths, abs=0.5)
    assert advice in ended.err
