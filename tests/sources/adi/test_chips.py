"""Boards of several chips: keeping them in step, and knowing when their phases have moved."""

import errno
import warnings

import numpy as np
import pytest

import rrbeam as rb
from rrbeam.cli import main


def call(*arguments):
    with pytest.raises(SystemExit) as end:
        main([*map(str, arguments)])
    return end.value.code


def lag(rig):
    """By how many samples channel 2 follows channel 0, in a wideband signal."""
    rig.emit(["interferer"])
    with rb.open(rig.uri, buffer_size=4096) as source:
        samples = source.read(1024)
    return abs(np.correlate(samples[:, 2], samples[:, 0], "full")).argmax() - 1023


def calibration_of(rig):
    with rb.open(rig.uri) as source:
        return rb.Calibration(np.ones(source.channels), settings=source.settings)


def complaints(source, calibration):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rb.open(source, calibration=calibration).close()
    return [str(warning.message) for warning in caught if warning.category is rb.RrbeamWarning]


def test_a_board_that_another_program_set_up_is_synchronised(start_board, libiio):
    rig = start_board("fmcomms5")
    theirs = libiio.FMComms5(rig.uri)
    for path in ("_chan0", "_chan1", "_chip_b_chan0", "_chip_b_chan1"):
        setattr(theirs, f"gain_control_mode{path}", "manual")
    assert lag(rig) == 0
    theirs.sample_rate = 3_000_000
    assert lag(rig) == 0


@pytest.mark.parametrize("name", ["fmcomms5", "quad-mxfe"])
@pytest.mark.parametrize("cause", ["retune", "reboot"])
def test_a_stale_calibration_warns_in_every_later_command(start_board, name, cause):
    rig = start_board(name)
    calibration = calibration_of(rig)
    assert complaints(rig.uri, calibration) == []
    if cause == "reboot":
        rig.board.reboot()
    else:
        for step in (1e6, 0):
            rb.open(rig.uri, frequency=calibration.settings["frequency"] + step).close()
    for _ in range(2):
        (said,) = complaints(rig.uri, calibration)
        assert "restarted or retuned" in said


def test_the_same_rate_written_again_is_found_in_the_samples(start_board, libiio):
    rig = start_board("fmcomms5")
    calibration = calibration_of(rig)
    libiio.FMComms5(rig.uri).sample_rate = 2_000_000
    (said,) = complaints(rig.uri, calibration)
    assert "3.0 samples out of step" in said
    assert complaints(rig.uri, rb.Calibration(np.ones(4), delays=[0, 0, -3, -3])) == []


def test_a_recording_knows_which_calibration_is_its_own(start_board, tmp_path):
    rig = start_board("fmcomms5")
    old = calibration_of(rig)
    rig.board.reboot()
    assert call("record", rig.uri, "--snapshots=100", "-o", tmp_path / "x.sigmf-meta") == 0
    assert complaints(tmp_path / "x.sigmf-meta", calibration_of(rig)) == []
    assert "restarted or retuned" in complaints(tmp_path / "x.sigmf-meta", old)[0]


@pytest.mark.parametrize("closed", [True, False], ids=["refused", "always 0"])
@pytest.mark.filterwarnings("ignore:.*does not report overflows")
def test_a_board_that_cannot_hold_a_stamp(start_board, monkeypatch, closed):
    def without_registers(device, place, name):
        if name != "direct_reg_access" or device is not rig.board.adc:
            return read(device, place, name)
        if closed:
            raise OSError(errno.EACCES, name)
        return "0x0"

    rig = start_board("fmcomms5")
    read = rig.board.read
    monkeypatch.setattr(rig.board, "read", without_registers)
    calibration = calibration_of(rig)
    assert "retuned" not in " ".join(complaints(rig.uri, calibration))
    rig.board.reboot()
    assert "retuned" in " ".join(complaints(rig.uri, calibration))


@pytest.mark.parametrize(("emitter", "look"), [("interferer", -25), ("reference", -10)])
def test_calibrate_synchronises_chips_that_are_out_of_step(
    start_board, libiio, tmp_path, capsys, emitter, look
):
    rig = start_board("fmcomms5")
    rb.open(rig.uri).close()
    libiio.FMComms5(rig.uri).sample_rate = 2_000_000  # The same rate leaves no trace in the settings.
    assert lag(rig) == 3
    rig.emit([emitter])
    command = ["calibrate", rig.uri, "--array=ula:4:0.5", f"--look={look}", "--snapshots=16384"]
    before = rig.board.response()
    assert call(*command) == 0
    assert ("3.0 samples apart" in capsys.readouterr().err) == (emitter == "interferer")
    np.testing.assert_array_equal(rig.board.response(), before)
    assert call(*command, "-o", tmp_path / "cal.json") == 0
    assert (lag(rig), complaints(rig.uri, tmp_path / "cal.json")) == (0, [])
    true = np.diag(rig.board.response())
    np.testing.assert_allclose(
        rb.Calibration.load(tmp_path / "cal.json").corrections, true[0] / true, rtol=0.003
    )
