"""What `rrbeam run` does and says with its default algorithm."""

import json
from pathlib import Path

import numpy as np
import pytest

import rrbeam as rb
from tests.helpers import jammed

SCENE, X, _ = jammed(signal_db=10)
RUN = ("run", "x.npy", "--array=ula:8")


@pytest.fixture(autouse=True)
def capture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("x.npy", X)


def weights(beam):
    return np.array(beam["weights"]) @ [1, 1j]


def test_every_beam_keeps_a_fixed_null_and_has_its_own_report(rrbeam):
    result = rrbeam(*RUN, "--look=9", "--look=50", "--look=-60", "--null=75", "--json").json
    assert result["algorithm"] == "robust"
    assert [beam["signal"] for beam in result["beams"]] == ["seen", "seen", "not seen"]
    assert [beam["look"][0] for beam in result["beams"]] == pytest.approx([10, 50, -60], abs=0.2)
    for beam in result["beams"]:
        assert abs(np.vdot(weights(beam), SCENE.array.steering(75))) < 1e-9
    assert SCENE.sinr(weights(result)) > SCENE.optimum_sinr() - 1


@pytest.mark.parametrize("start", ["--look=10", "--look=10 --sample-rate=2M", "--resume=state"])
def test_track_follows_a_signal_out_of_the_beam(rrbeam, start):
    scene = rb.Scene(SCENE.array, rb.Emitter(10, 10, sweep=2e-4), [rb.Emitter(-27, 40)], snapshots=60_000)
    np.save("x.npy", rb.open(scene).read())
    rrbeam(*RUN, "--look=10", "--snapshots=500", "--save-state=state")
    fixed, tracked = (rrbeam(*RUN, *start.split(), *flags, "--json").json for flags in ([], ["--track"]))
    assert tracked["aim"] == [10, 0] and tracked["look"][0] == pytest.approx(22, abs=1)
    sinr = [scene.sinr(weights(result), 59_999) for result in (fixed, tracked)]
    assert sinr[0] < scene.optimum_sinr(59_999) - 3 < sinr[1]


def test_a_dead_channel_is_a_warning_in_the_text_the_json_and_the_log(rrbeam):
    np.save("x.npy", X * (np.arange(8) != 5))
    ended = rrbeam(*RUN, "--look=10", "--json", "--log=log")
    (warning,) = ended.json["warnings"]
    assert "channel 5 is dead" in warning and ended.err == f"rrbeam: warning: {warning}\n"
    assert json.loads(Path("log").read_text().splitlines()[-1])["warnings"] == [warning]


def test_two_channels_cannot_tell_whether_a_weak_signal_is_there(rrbeam):
    np.save("x.npy", jammed(2)[1])
    ended = rrbeam("run", "x.npy", "--array=ula:2", "--look=10")
    assert "cannot tell whether the signal is there; others at -27." in ended.out


def test_aliases_are_listed(rrbeam):
    assert "could also be at -153.0°, 170.0°, 130.0°" in rrbeam(*RUN, "--look=10").out
    np.save("x.npy", rb.open(rb.Scene(rb.Array.ula(4, 1), rb.Emitter(30, 30))).read())
    sparse = ("run", "x.npy", "--array=ula:4:1", "--look=30")
    assert "30.0° could also be -150.0°, -30.0°, 150.0°" in rrbeam(*sparse).out
    (emitter,) = rrbeam(*sparse, "--json").json["emitters"]
    np.testing.assert_allclose(emitter["aliases"], [[-150, 0], [-30, 0], [150, 0]], atol=0.05)


def test_the_offset_of_unsigned_samples_is_pointed_out(rrbeam):
    x = rb.open(rb.Scene(rb.Array.ula(5), rb.Emitter(20, 28), snapshots=2000)).read()
    np.round(0.7 * x.astype(complex).view(float) + 127.5).astype("u1").tofile("x.cu8")
    run = ("run", "x.cu8", "--channels=5", "--array=ula:5", "--look=20")
    assert "try --remove-dc" in rrbeam(*run).out
    assert "signal seen; no others\n" in (out := rrbeam(*run, "--remove-dc").out) and "DC" not in out


@pytest.mark.parametrize("array", ["uca:4:50", "ura:2x2:62.5"])
def test_a_plane_in_the_wrong_unit_gets_its_warning_and_a_bounded_report(array, rrbeam):
    done = rrbeam("scan", "x.npy", "--pick=0,1,2,3", f"--array={array}", "--json")
    assert "wavelengths apart" in done.err
    assert all(len(one["aliases"]) < 2048 for one in done.json["emitters"])


def test_a_run_ends_well_though_subbands_could_not_be_tried(rrbeam, monkeypatch):
    monkeypatch.setattr("rrbeam.beamformers.wideband.MEMORY_LIMIT", 1000)
    assert "GiB" in rrbeam(*RUN, "--look=10", "--subbands=16").err
    assert rrbeam(*RUN, "--look=10").status == 0
