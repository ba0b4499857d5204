"""What doctor measures on a board. The link runs on a simulated clock."""

import json
import re

import pytest

import rrbeam as rb


def finding(ended, subject):
    (found,) = [each for each in json.loads(ended.out)["findings"] if each["subject"] == subject]
    return ended.status, found["status"], found["text"]


@pytest.mark.parametrize("share", [0.5, 0.9])
def test_a_slow_link_fails_and_the_advised_rate_passes(start_board, rrbeam, clock, share):
    rig = start_board("pluto", paced=True, clock=clock, link_rate=share * 2e6 * 8)
    ended = rrbeam("doctor", rig.uri, "--json")
    status, verdict, text = finding(ended, "stream")
    assert (status, verdict) == (1, "problem")
    assert json.loads(ended.out)["board"]["link_rate"] == pytest.approx(share * 2e6, rel=1e-3)
    advised = float(re.search(r"--sample-rate ([\d.]+)M", text)[1]) * 1e6
    assert 0.7 < advised / (share * 2e6) < 1
    rb.open(rig.uri, sample_rate=advised).close()
    assert finding(rrbeam("doctor", rig.uri, "--json"), "stream")[:2] == (0, "ok")


def test_a_rate_that_the_firmware_fixes_is_not_advised_as_a_flag(start_board, rrbeam, clock):
    rig = start_board("ad9081", paced=True, clock=clock, link_rate=1.1e6 * 16)
    status, _, text = finding(rrbeam("doctor", rig.uri, "--json"), "stream")
    assert status == 1 and "--sample-rate" not in text and "--rx-channels" in text


def test_chips_that_are_out_of_step(start_board, rrbeam, clock, libiio):
    rig = start_board("fmcomms5")
    assert finding(rrbeam("doctor", rig.uri, "--json"), "skew")[:2] == (0, "note")
    rb.open(rig.uri).close()
    assert finding(rrbeam("doctor", rig.uri, "--json"), "skew")[:2] == (0, "ok")
    libiio.FMComms5(rig.uri).sample_rate = 2_000_000
    status, verdict, text = finding(rrbeam("doctor", rig.uri, "--json"), "skew")
    assert (status, verdict) == (1, "problem") and "0.00, 0.00, 3.00, 3.00 samples" in text


def test_another_programs_retune_is_reported_without_a_signal(start_board, rrbeam, clock, libiio):
    rig = start_board("fmcomms5")
    rig.emit([])
    rb.open(rig.uri).close()
    assert "no earlier calibration holds" not in rrbeam("doctor", rig.uri).out
    libiio.FMComms5(rig.uri).sample_rate = 1_000_000
    assert "no earlier calibration holds" in rrbeam("doctor", rig.uri).out


def test_two_tones_are_not_taken_for_skew(start_board, rrbeam, clock):
    tones = [rb.Emitter(azimuth, 30, waveform="tone", frequency=f) for azimuth, f in ((-20, -0.1), (20, 0.1))]
    rig = start_board("fmcomms5", scene=rb.Scene(rb.Array.ula(4), None, tones))
    rb.open(rig.uri).close()
    status, _, text = finding(rrbeam("doctor", rig.uri, "--json"), "skew")
    assert status == 0 and "not measured" in text
