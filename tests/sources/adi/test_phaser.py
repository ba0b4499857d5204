"""The Phaser's two stages, against the virtual board's own arithmetic."""

import pickle

import numpy as np
import pytest

import rrbeam as rb
from hil.virtual.phaser import WIRING

SIZE = 4096
ELEMENTS = rb.Array.ula(8, 0.014, carrier=10.525e9)


@pytest.fixture
def rig(start_board):
    return start_board("phaser", ideal=True)


def open_phaser(rig, **options):
    return rb.open(rig.uri, buffer_size=SIZE, **rig.options, **options)


def calibrate(rig):
    rig.emit(["reference"])
    with open_phaser(rig) as source:
        return rb.Calibration.measure(source, -10, snapshots=SIZE)


def truth(rig, calibration, azimuths):
    """What each calibrated channel makes of a wave from each direction."""
    return calibration.corrections[:, None] * (rig.board.response() @ ELEMENTS.steering(azimuths))


def test_the_lo_lies_above_the_carrier_and_the_spectrum_comes_upright(rig):
    rig.emit(["reference"])
    with open_phaser(rig, frequency=10.3e9) as source:
        line = np.fft.fftfreq(1000)[abs(np.fft.fft(source.read(1000)[:, 0])).argmax()]
    assert line == pytest.approx(0.1)
    assert rig.board.carrier() == source.frequency == pytest.approx(10.3e9, abs=5)
    with open_phaser(rig) as again:
        assert again.frequency == source.frequency


def test_the_transmit_path_is_never_switched_on(rig):
    open_phaser(rig).close()
    on = [write for write in rig.board.writes if write[3] == "1"]
    assert not [
        write
        for write in on
        if write[2].startswith("tx_") or write[:2] == ("one-bit-adc-dac", "OUTPUT voltage7")
    ]
    assert not rig.board.transmitting()


def test_the_virtual_board_agrees_with_pyadi_iios_own_class(rig, libiio, monkeypatch):
    monkeypatch.setattr("adi.cn0566.sleep", lambda _: None)
    open_phaser(rig).close()
    theirs = libiio.CN0566(rig.uri)
    assert rig.board.transmitting()
    theirs.set_chan_phase(5, 90)
    assert {
        chip.chip_id: tuple(c.array_element_number for c in chip.channels) for chip in theirs.devices.values()
    } == WIRING
    np.testing.assert_allclose(rig.board.latched[0, 4:], [1, 1j, 1, 1], atol=1e-12)


@pytest.mark.parametrize("taper", [None, "hann", [1, 2, 3, 4, 4, 3, 2, 1]])
def test_steering_vectors_are_the_true_subarray_responses(rig, taper):
    calibration = calibrate(rig)
    azimuths = np.array([25.0, -60, -20, 0, 15, 40])
    with open_phaser(rig, calibration=calibration, taper=taper) as source:
        source.steer(25)
    modelled, true = source.array.steering(azimuths), truth(rig, calibration, azimuths)
    # The two differ by one gain, and by the phase between element 1 and the first subarray's centre.
    true *= np.exp(-2j * np.pi * 5.5 * ELEMENTS.positions[1, 1] * np.sin(np.radians(azimuths)))
    np.testing.assert_allclose(modelled, true * modelled[0, 0] / true[0, 0], atol=0.01)
    np.testing.assert_allclose(modelled[:, 0], rb.Array(source.array.positions).steering(25), atol=0.03)
    assert source.array.steering(25).shape == (2,) and len(source.array) == 2
    assert source.array.steering([[1, 2, 3]], 10).shape == (2, 1, 3)


def test_steering_flushes_the_old_beam(rig):
    calibration = calibrate(rig)
    with open_phaser(rig, calibration=calibration) as source:
        levels = []
        for azimuth in (-10, 19.6, -10):  # Four elements have a null 30.6° off in sine.
            source.steer(azimuth)
            levels.append(10 * np.log10(np.mean(abs(source.read(200)) ** 2)))
    assert levels[1] < levels[0] - 25
    assert levels[2] == pytest.approx(levels[0], abs=0.2)


def test_eight_weights_put_a_null_in_the_sum(rig, tmp_path):
    calibration = calibrate(rig)
    wanted, unwanted = ELEMENTS.steering([10, -25]).T
    weights = np.linalg.solve(np.eye(8) + 1000 * np.outer(unwanted, unwanted.conj()), wanted)
    np.save(tmp_path / "weights.npy", weights)
    with open_phaser(rig, calibration=calibration, analog_weights=tmp_path / "weights.npy") as source:
        source.steer(-40)
        from_file = rig.board.latched.copy()
        source.load_weights(5 * weights)
    np.testing.assert_array_equal(rig.board.latched, from_file)
    signal, interferer = abs(truth(rig, calibration, [10, -25]).sum(axis=0))
    assert 20 * np.log10(signal / interferer) > 35


def test_adis_files_act_as_they_do_in_pyadi_iio(rig, libiio, monkeypatch, tmp_path):
    monkeypatch.setattr("adi.cn0566.sleep", lambda _: None)
    monkeypatch.chdir(tmp_path)
    values = {
        "phase": [0, 11.25, -22.5, 45, 90, 2.8125, -5.625, 180],
        "gain": [1, 0.9, 0.8, 0.7] * 2,
        "channel": [0, 6],
    }
    for name, numbers in values.items():
        (tmp_path / f"{name}_cal_val.pkl").write_bytes(pickle.dumps(numbers))
    with open_phaser(rig) as source:
        plain = np.std(source.read(20000), axis=0)
    with open_phaser(rig, calibration=rb.Calibration([1, 2])) as source:
        np.testing.assert_allclose(np.std(source.read(20000), axis=0), plain * [1, 2], rtol=1e-5)
    open_phaser(rig, calibration=tmp_path).close()
    ours = rig.board.latched.copy()
    theirs = libiio.CN0566(rig.uri)
    theirs.load_phase_cal()
    theirs.load_gain_cal()
    theirs.set_all_gain(127)
    theirs.set_beam_phase_diff(0)
    np.testing.assert_allclose(ours, rig.board.latched, atol=1.01 / 127)


def test_the_beam_is_restored_after_a_reboot(rig):
    with open_phaser(rig, reconnect=True) as source:
        source.steer(30)
        before = rig.board.latched.copy()
        rig.board.inject("reboot", after=3)
        with pytest.warns(rb.RrbeamWarning, match="reconnecting"):
            source.read(3 * SIZE)
    np.testing.assert_array_equal(rig.board.latched, before)
    assert rig.board.carrier() == pytest.approx(10.525e9, abs=10)


def test_picked_channels_keep_their_responses(rig):
    with open_phaser(rig) as both, open_phaser(rig, pick=[1, 0]) as swapped:
        both.steer(20)
        swapped.steer(20)
    (first, second), (third, fourth) = both.array.steering(5), swapped.array.steering(5)
    assert first / second == pytest.approx(fourth / third)


@pytest.mark.parametrize(
    "options",
    [{"taper": "kaiser"}, {"taper": [1, 2]}, {"analog_weights": np.zeros(8)}, {"frequency": 12e9}],
    ids=lambda options: next(iter(options)),
)
def test_wrong_options(rig, options):
    with pytest.raises(rb.UsageError, match=next(iter(options))):
        open_phaser(rig, **options)
    assert rig.board.writes == []


def test_pins_without_labels(start_board, monkeypatch):
    monkeypatch.setattr("hil.virtual.Phaser.labelled", False)
    rig = start_board("phaser")
    rig.board.contexts[0].find("one-bit-adc-dac").set("OUTPUT voltage7", "raw", 1)
    assert calibrate(rig).quality["margin_db"] > 20
    assert not rig.board.transmitting()


def test_a_pll_that_does_not_lock_is_reported(rig):
    rig.board.locks = False
    with pytest.warns(rb.RrbeamWarning, match="reports no lock at 10.525 GHz"):
        open_phaser(rig).close()
    assert rig.board.contexts[0].find("adf4159").number("DEBUG", "adi,muxout-select") == 15
