"""Adapting the analog stage, on the virtual Phaser with its errors."""

import json
import zipfile

import numpy as np
import pytest

import rrbeam as rb
from tests.phaser_scenes import ELEMENTS, SIZE, calibrate, opened, reached, sinr

SCENE = rb.Scene(ELEMENTS, rb.Emitter(10, 10), [rb.Emitter(-25, 30), rb.Emitter(42, 30)])
#: Steering alone gives about 4 dB here.
THREE = SCENE.replace(interferers=[rb.Emitter(azimuth, 30) for azimuth in (-48, -15, 45)])


@pytest.fixture
def rig(start_board):
    rig = start_board("phaser")
    rig.calibration = calibrate(rig)
    rig.board.show(SCENE)
    return rig


@pytest.fixture
def source(rig):
    with opened(rig, calibration=rig.calibration) as source:
        yield source


def latches(rig):
    return sum(write[2] == "rx_load_spi" for write in rig.board.writes) // 2


def when(pipeline, snapshots, action):
    """Do something in the stream's own thread, once so many snapshots have been beamformed."""
    observe = pipeline._observe

    def observing(block, *more):
        if pipeline.status.snapshots - len(block) < snapshots <= pipeline.status.snapshots:
            action()
        observe(block, *more)

    pipeline._observe = observing


def show(rig, pipeline, snapshots, scene):
    """The board has no clock, so what it has sent ahead is discarded."""
    when(pipeline, snapshots, lambda: (rig.board.show(scene), pipeline.source.flush()))


def unplug(rig):
    return lambda: rig.board.inject("unplug")


def at_setting(rig, number, action):
    write, first = rig.board.write, latches(rig)

    def writing(device, place, name, value):
        write(device, place, name, value)
        if name == "rx_load_spi" and device.label == "BEAM1" and latches(rig) == first + number:
            action()

    rig.board.write = writing


def test_three_jammers_within_the_budget(rig):
    before, served = latches(rig), []
    block = rig.board.next_block
    rig.board.next_block = lambda client: served.append(rig.board._dma.size) or block(client)
    assert reached(rig, rig.calibration, THREE, adapt_analog=True) > 11.5
    opening = 3  # Opening, calibrating and pointing the board.
    assert latches(rig) - before - opening <= 80
    assert sum(size for size in served if size != SIZE) <= 400_000
    assert reached(rig, rig.calibration, THREE) < 6


def test_a_still_scene_is_probed_once_and_shown_whole(rig, source, tmp_path):
    pipeline = rb.Pipeline(
        source, 10, adapt_analog=True, snapshots=600_000, outputs=tmp_path / "b.sigmf-meta"
    )
    status = pipeline.run()
    assert (status.probes, status.probing) == (1, False)
    assert [e.azimuth for e in status.beams[0].emitters] == pytest.approx([-25, 10, 42], abs=1.5)
    assert (pipeline.pattern([10, -25, 42])[:, 0] < [0.1, -20, -20]).all()
    with rb.open(tmp_path / "b.sigmf-meta") as beam:
        first, rest = (np.mean(abs(beam.read(count)[1000:]) ** 2) for count in (10_000, None))
        assert [(event.kind, event.start) for event in beam.take_events()] == [("probing", 0)]
    assert first == pytest.approx(rest, rel=0.1)


@pytest.mark.parametrize("jammers", [(-25, 50), (-25, 42, -50)], ids=["moves", "appears"])
def test_it_recovers(rig, source, jammers):
    changed = SCENE.replace(interferers=[rb.Emitter(azimuth, 30) for azimuth in jammers])
    pipeline = rb.Pipeline(source, 10, adapt_analog=True, snapshots=600_000)
    show(rig, pipeline, 1, changed)
    assert pipeline.run().probes == 2
    assert sinr(rig, rig.calibration, changed, pipeline.beamformer.weights) > 13


def test_a_scene_that_changes_during_a_probe_is_probed_again(rig, source):
    changed = SCENE.replace(interferers=[rb.Emitter(-45, 30), rb.Emitter(30, 30)])
    pipeline = rb.Pipeline(source, 10, adapt_analog=True, snapshots=600_000)
    at_setting(rig, 30, lambda: rig.board.show(changed))
    assert pipeline.run().probes == 2
    assert sinr(rig, rig.calibration, changed, pipeline.beamformer.weights) > 13


def test_a_signal_that_comes_and_goes_keeps_the_weights_and_is_probed_once(rig, source):
    pipeline, latched = rb.Pipeline(source, 10, adapt_analog=True, snapshots=1_300_000), []
    loud = SCENE.replace(signal=rb.Emitter(10, 20))
    when(pipeline, 1, lambda: latched.append(rig.board.latched.copy()))
    for number, scene in enumerate([loud, SCENE, loud]):
        show(rig, pipeline, 1 + 400_000 * number, scene)
    assert pipeline.run().probes == 2
    np.testing.assert_array_equal(rig.board.latched, latched[0])


def test_the_user_asks_and_steers(rig, source):
    pipeline = rb.Pipeline(source, 10, adapt_analog=True, frozen=True, snapshots=200_000)
    when(pipeline, 1, pipeline.probe)
    when(pipeline, 50_000, lambda: pipeline.status.probes or pipeline.freeze(False))
    when(pipeline, 100_000, lambda: pipeline.steer(42))
    assert pipeline.run().probes == 2
    turned = rb.Scene(ELEMENTS, SCENE.interferers[1], [SCENE.signal, SCENE.interferers[0]])
    assert sinr(rig, rig.calibration, turned, pipeline.beamformer.weights) > 25


@pytest.mark.parametrize("options", [{}, {"algorithm": "smi"}, {"subbands": 8}], ids=str)
def test_a_state_brings_the_analog_weights_back(rig, source, tmp_path, options):
    pipeline = rb.Pipeline(source, 10, adapt_analog=True, snapshots=SIZE, **options)
    pipeline.run()
    pipeline.beamformer.save(tmp_path / "state")
    assert json.loads(zipfile.ZipFile(tmp_path / "state").read("state.json"))["version"] == (
        7 if "subbands" in options else 4
    )
    latched = rig.board.latched.copy()
    source.close()
    for more in ({"frozen": True}, {"look": 10, "adapt_analog": True}):
        with opened(rig, calibration=rig.calibration) as again:
            resumed = rb.Pipeline(again, resume=tmp_path / "state", snapshots=400_000, **more)
            np.testing.assert_allclose(resumed.beamformer.weights, pipeline.beamformer.weights, rtol=1e-5)
            assert resumed.run().probes == 0
        np.testing.assert_array_equal(rig.board.latched, latched)


def test_one_band(rig):
    rig.board.show(THREE)
    with opened(rig, calibration=rig.calibration, band=(2e5, 4e5)) as band:
        pipeline = rb.Pipeline(band, 10, adapt_analog=True, snapshots=200_000)
        assert pipeline.run().probes == 1
    assert sinr(rig, rig.calibration, THREE, pipeline.beamformer.weights) > 11.5


@pytest.mark.parametrize("cause", ["stop", "radio", "both links"])
def test_a_probe_that_is_cut_short_leaves_the_look(rig, source, tmp_path, cause):
    pipeline = rb.Pipeline(source, 10, adapt_analog=True, snapshots=10**5, outputs=tmp_path / "b.sigmf-meta")
    steered = rig.board.latched.copy()
    cuts = {
        "stop": pipeline.stop,
        "radio": unplug(rig),
        "both links": lambda: (rig.servers[0].cut(), unplug(rig)()),
    }
    at_setting(rig, 5, cuts[cause])
    if cause == "stop":
        assert pipeline.run().state == "stopped"
    else:
        with pytest.raises(rb.BoardError, match="lost the link"):
            pipeline.run()
    np.testing.assert_array_equal(rig.board.latched, steered)
    assert json.loads((tmp_path / "b.sigmf-meta").read_text())["global"]["core:datatype"] == "cf32_le"


def test_a_later_probe_that_fails_loses_no_block_and_no_weights(rig, source, tmp_path):
    pipeline, latched = (
        rb.Pipeline(source, 10, adapt_analog=True, snapshots=10**5, outputs=tmp_path / "b.npy"),
        [],
    )

    def ask():
        latched.append(rig.board.latched.copy())
        at_setting(rig, 5, unplug(rig))
        pipeline.probe()

    when(pipeline, 1, ask)
    with pytest.raises(rb.BoardError):
        pipeline.run()
    assert len(np.load(tmp_path / "b.npy")) == pipeline.status.snapshots > 0
    np.testing.assert_array_equal(rig.board.latched, latched[0])


def test_with_reconnect_it_tries_again(rig):
    rig.board.show(THREE)
    with opened(rig, calibration=rig.calibration, reconnect=True) as source:
        pipeline = rb.Pipeline(source, 10, adapt_analog=True, snapshots=600_000)
        at_setting(rig, 5, unplug(rig))
        with pytest.warns(rb.RrbeamWarning, match="probing was cut short|reconnecting"):
            assert pipeline.run().probes == 1
    assert sinr(rig, rig.calibration, THREE, pipeline.beamformer.weights) > 11.5


def test_what_cannot_be_adapted(rig, source, start_board):
    for options, words in [({"look": [10, 20]}, "one look"), ({"look": 10, "train": (0, 9)}, "only one of")]:
        with pytest.raises(rb.UsageError, match=words):
            rb.Pipeline(source, adapt_analog=True, **options)
    with pytest.raises(rb.UsageError, match="adapt_analog="):
        rb.Pipeline(source, 10).probe()
    with opened(rig) as plain, pytest.raises(rb.UsageError, match="rrbeam calibrate"):
        rb.Pipeline(plain, 10, adapt_analog=True)
    with opened(start_board("pluto")) as pluto, pytest.raises(rb.UsageError, match="no analog stage"):
        rb.Pipeline(pluto, 10, adapt_analog=True)


def test_two_channels_place_no_interferer(source):
    assert all(emitter.wanted for emitter in rb.Pipeline(source, 10, snapshots=SIZE).run().beams[0].emitters)
