"""A saved state on another array, and a Phaser's analog stage."""

import time

import numpy as np
import pytest

import rrbeam as rb


def gain_db(status, array, azimuth):
    return rb.analysis.beam_pattern(array, status.beams[0].weights, azimuth)


@pytest.mark.parametrize("algorithm", ["robust", "smi", "jio-rls"])
def test_a_state_moves_to_the_array_that_is_given(algorithm):
    true, wrong = rb.Array.ula(8, 0.5), rb.Array.ula(8, 0.4)
    x = rb.open(rb.Scene(true, rb.Emitter(30, 0), [rb.Emitter(-20, 30)])).read()
    nulls = [] if algorithm == "robust" else [-60]
    first = rb.Pipeline(rb.open(x, array=wrong), look=30, nulls=nulls, algorithm=algorithm)
    first.run()
    first.beamformer.save("state")
    status = rb.Pipeline(rb.open(x, array=true), resume="state").run()
    assert gain_db(status, true, 30) == pytest.approx(0, abs=0.1) and all(gain_db(status, true, nulls) < -100)
    if algorithm == "robust":
        assert sorted(round(one.azimuth) for one in status.beams[0].emitters) == [-20, 30]
    same = rb.Pipeline(rb.open(x, array=wrong), resume="state", frozen=True)
    assert np.array_equal(same.beamformer.weights, first.beamformer.weights)


def test_a_state_brings_its_array_or_takes_one():
    scene = rb.Scene(rb.Array.ula(4), rb.Emitter(30, 10))
    x = rb.open(scene).read()
    rb.Robust(scene.array.steering(0), array=scene.array).save("with")
    rb.Robust(scene.array.steering(30)).save("without")
    for pipeline in (
        rb.Pipeline(rb.open(x), look=30, resume="with"),
        rb.Pipeline(rb.open(x, array=scene.array), resume="without"),
    ):
        assert [round(one.azimuth) for one in pipeline.run().beams[0].emitters] == [30]
    with pytest.raises(rb.UsageError, match="with is for 4 channels"):
        rb.Pipeline(rb.open(x[:, :2], array=rb.Array.ula(2)), resume="with")


@pytest.fixture
def phaser(start_board):
    """Opens a calibrated virtual Phaser that hears one signal at 25°, near a null of its broadside beam."""
    rig = start_board("phaser")
    rig.emit(["reference"])
    with rb.open(rig.uri, **rig.options) as source:
        calibration = rb.Calibration.measure(source, -10, snapshots=8192)
    rig.board.show(rb.Scene(rig.board.array, rb.Emitter(25, 25)))
    return lambda: rb.open(rig.uri, calibration=calibration, buffer_size=8192, **rig.options)


@pytest.mark.parametrize("algorithm", ["robust", "smi"])
def test_resuming_points_the_phaser_where_the_state_looked(phaser, algorithm):
    with phaser() as source:
        pipeline = rb.Pipeline(source, look=25, algorithm=algorithm, snapshots=30_000)
        first = pipeline.run()
        pipeline.beamformer.save("state")
    with phaser() as source:
        again = rb.Pipeline(source, resume="state", frozen=True, snapshots=30_000).run()
        assert source.settings["analog_azimuth"] == 25
    assert again.beams[0].weights == first.beams[0].weights
    assert again.levels_db == pytest.approx(first.levels_db, abs=0.5)


def test_a_steer_turns_both_stages_of_a_phaser(phaser):
    with phaser() as source:
        direct = rb.Pipeline(source, look=25, snapshots=30_000).run()
    with phaser() as source:
        pipeline = rb.Pipeline(source, look=-5)
        pipeline.start()
        while not (before := pipeline.status).levels_db:
            time.sleep(0.01)
        with pytest.raises(rb.UsageError, match="at most 90"):
            pipeline.steer(120)
        pipeline.steer(25)
        while pipeline.status.beams[0].aim != (25, 0):
            time.sleep(0.01)
        turned = pipeline.status.snapshots
        while pipeline.status.snapshots < turned + 30_000:
            time.sleep(0.01)
        pipeline.stop()
    after = pipeline.status
    assert max(before.levels_db) < min(after.levels_db) - 10 and after.losses.gaps == 1
    assert after.beams[0].level_db == pytest.approx(direct.beams[0].level_db, abs=0.5)
    assert after.beams[0].look[0] == pytest.approx(25, abs=1)


def test_a_resumed_look_on_an_uncalibrated_board_warns(start_board, tmp_path):
    array = rb.Array.ula(2)
    rb.Robust(rb.Constraints.toward(array, 10), array=array).save(tmp_path / "state")
    with rb.open(start_board("pluto").uri) as source, pytest.warns(rb.RrbeamWarning, match="not calibrated"):
        rb.Pipeline(source, resume=tmp_path / "state")
