"""The Phaser's eight elements, from the command line."""

import numpy as np
import pytest

from tests.phaser_scenes import calibrate, draw


@pytest.fixture
def rig(start_board, tmp_path):
    rig = start_board("phaser")
    calibrate(rig).save(tmp_path / "cal.json")
    rig.calibrated = [*rig.flags(), f"--calibration={tmp_path / 'cal.json'}"]
    return rig


@pytest.mark.parametrize("seed", range(2))
def test_scan_places_three_jammers(rig, rrbeam, seed):
    rig.board.show(scene := draw(seed, 3, signal=False))
    found = [one["azimuth"] for one in rrbeam("scan", *rig.calibrated, "--json").json["emitters"]]
    np.testing.assert_allclose(found, sorted(one.azimuth for one in scene.emitters), atol=3)


def test_a_scan_of_two_channels_warns(rig, rrbeam):
    assert "may be an alias" in rrbeam("scan", *rig.calibrated, "--span=0:4096").err
    assert "not calibrated" in rrbeam("scan", *rig.flags()).err


def test_run(rig, rrbeam, tmp_path):
    rig.emit(["signal", "interferer"])
    flags = "--look=10", "--adapt-analog", "--snapshots=1e5"
    ended = rrbeam("run", *rig.calibrated, *flags, "--plot", tmp_path / "beam.png")
    assert "adapted, with 1 probe" in ended.out and "others at -2" in ended.out
    refused = rrbeam("run", *rig.flags(), *flags)
    assert refused.status == 2 and "--adapt-analog needs the Phaser's elements calibrated" in refused.err
