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
