"""The Phaser with a source that stays where it is, and with a spur."""

import pickle

import numpy as np
import pytest

import rrbeam as rb

HB100 = 10.3012e9  # Beside a step of the sweep.
QUICK = ["--look=-10", "--tone", "--snapshots=8192", "--buffer-size=8192"]


def start(start_board, power_db, **options):
    tone = rb.Emitter(-10, power_db, waveform="tone", frequency=0.1)
    return start_board("phaser", hb100=HB100, ideal=True, scene=rb.Scene(rb.Array.ula(8), tone), **options)


def test_calibrate_finds_a_strong_source_past_a_spur(start_board, rrbeam, tmp_path):
    rig = start(start_board, 66, spur=20)
    ended = rrbeam("calibrate", *rig.flags(), *QUICK, "-o", tmp_path / "cal.json")
    assert ended.status == 0 and "now at 10.30" in ended.err
    assert HB100 - rig.board.carrier() == pytest.approx(200e3, abs=30e3)
    found = rb.Calibration.load(tmp_path / "cal.json")
    assert found.settings["frequency"] == rig.board.carrier() and max(found.settings["gain"]) <= 12
    with rb.open(rig.uri, calibration=found, **rig.options) as source:
        source.steer(-10)
        source.read(1000)
    assert source.counts["clipped"] == 0
    elements = found.corrections @ rig.board.response() * source.elements.steering(-10)
    np.testing.assert_allclose(np.angle(elements[:4] / elements[0], deg=True), 0, atol=3)


def test_a_spur_is_refused(start_board, rrbeam):
    rig = start_board("phaser", spur=500)
    rig.emit([])
    ended = rrbeam("calibrate", *rig.flags(), *QUICK)
    assert ended.status == 1 and "it is a spur" in ended.err
    assert (rig.board.carrier(), rig.board.sample_rate()) == (pytest.approx(10.525e9, abs=10), 2e6)


@pytest.mark.filterwarnings("ignore:.*left uncorrected")
def test_adis_saved_frequency_tunes_the_board(start_board, tmp_path):
    rig = start(start_board, 30)
    (tmp_path / "hb100_freq_val.pkl").write_bytes(pickle.dumps(np.float64(HB100)))
    with rb.open(rig.uri, calibration=tmp_path, **rig.options) as source:
        line = np.fft.fftfreq(1000, 1 / 2e6)[abs(np.fft.fft(source.read(1000)[:, 0])).argmax()]
    assert line > 0 and source.frequency + line == pytest.approx(HB100, abs=2e3)
    with rb.open(rig.uri, calibration=tmp_path, frequency=10.1e9, **rig.options):
        assert rig.board.carrier() == pytest.approx(10.1e9, abs=10)
