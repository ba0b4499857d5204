"""Snapshots that are marked as a calibration signal are beamformed, but nothing is learnt from them."""

import numpy as np
import pytest

import rrbeam as rb
from rrbeam.sources.events import Event

ARRAY = rb.Array.ula(4)
BURST = slice(20_000, 50_000)


@pytest.fixture
def recordings(tmp_path):
    """One with a strong burst from broadside, and one with silence in its place."""
    x = rb.open(rb.Scene(ARRAY, rb.Emitter(20, 20), snapshots=60_000)).read()
    for name, level in (("burst", 100), ("silent", 0)):
        x[BURST] = level * np.random.default_rng(0).normal(size=(30_000, 1))
        with rb.open_sink(tmp_path / f"{name}.sigmf-meta", channels=4, sample_rate=1e6) as sink:
            sink.write(x)
            sink.mark(Event("calibration", BURST.start, 30_000))
    return tmp_path / "burst.sigmf-meta", tmp_path / "silent.sigmf-meta"


@pytest.mark.parametrize(
    "options",
    [
        {"look": 20},
        {"look": 20, "subbands": 8},
        {"look": 20, "train": (9, 59_000)},
        {"steering_from": (9, 59_000)},
    ],
    ids=str,
)
def test_the_weights_do_not_depend_on_a_burst(recordings, options):
    weights = []
    for path in recordings:
        with rb.open(path, array=ARRAY) as source:
            pipeline = rb.Pipeline(source, algorithm="smi", **options)
            assert pipeline.run().snapshots == 60_000
        weights.append(pipeline.beamformer.weights)
    np.testing.assert_allclose(*weights, atol=1e-6)


def test_a_reference_on_the_air_is_measured_without_it(recordings):
    with rb.open(recordings[0], array=ARRAY) as source:
        found = rb.Calibration.measure(source, 20, snapshots=60_000)
    np.testing.assert_allclose(found.corrections, 1, atol=0.01)


def test_a_splitter_is_told_of_the_burst(recordings):
    with rb.open(recordings[0]) as source, pytest.warns(rb.RrbeamWarning, match="--span 20000:50000"):
        rb.Calibration.measure(source, None, snapshots=50_100)


def test_a_reference_on_the_air_that_is_marked_throughout(recordings):
    with rb.open(recordings[0], array=ARRAY) as source, pytest.warns(rb.RrbeamWarning, match="--splitter"):
        source.read(BURST.start)
        np.testing.assert_allclose(rb.Calibration.measure(source, 0, snapshots=999).corrections, 1, atol=1e-4)


@pytest.mark.parametrize(("skipped", "start", "count"), [(3000, 17_000, 30_000), (21_000, 0, 29_000)])
def test_marks_count_from_where_the_stream_was_taken_up(recordings, skipped, start, count, tmp_path):
    with rb.open(recordings[0]) as source:
        source.read(skipped)
        rb.Pipeline(source, record=True, outputs=[tmp_path / "copy.sigmf-meta"]).run()
        source.rewind()
        source.read(skipped)
        for copy in (rb.open(tmp_path / "copy.sigmf-meta"), rb.open(source, swap_iq=True)):
            with copy:
                copy.read()
                assert copy.take_events() == [Event("calibration", start, count)]


def test_a_burst_that_leaves_nothing_to_learn_from(recordings):
    with rb.open(recordings[0], array=ARRAY) as source:
        with pytest.warns(rb.RrbeamWarning, match="21000:22000 are a calibration burst"):
            pipeline = rb.Pipeline(source, steering_from=(21_000, 22_000), algorithm="delay-and-sum")
        np.testing.assert_allclose(np.angle(pipeline.beamformer.weights), 0, atol=1e-6)
        source.read(19_000)
        with pytest.warns(rb.RrbeamWarning, match="9,000 of 10,000 snapshots .* calibration bursts"):
            rb.Pipeline(source, look=20, snapshots=10_000).run()


def test_a_burst_is_no_reason_for_subbands(tmp_path):
    x = rb.open(rb.Scene(ARRAY, rb.Emitter(20, 24), [rb.Emitter(40, 34)], snapshots=16_384)).read()
    x[2000:3000] = 106 * np.random.default_rng(0).normal(size=(1000, 2)).view(complex)
    with rb.open_sink(tmp_path / "x.sigmf-meta", channels=4, sample_rate=1e6, frequency=433e6) as sink:
        sink.write(x)
        sink.mark(Event("calibration", 2000, 1000))
    with rb.open(tmp_path / "x.sigmf-meta", array=ARRAY) as source:
        (pipeline := rb.Pipeline(source, look=[20, 40])).run()
    assert pipeline.advice() is None


def test_the_mark_in_a_beam_covers_what_subbands_spread(recordings, tmp_path):
    beams = []
    for path in recordings:
        with rb.open(path, array=ARRAY) as source:
            rb.Pipeline(source, look=20, subbands=16, outputs=[tmp_path / "y.sigmf-meta"], force=True).run()
        with rb.open(tmp_path / "y.sigmf-meta") as beam:
            beams.append(beam.signal_in(beam.read()))
    assert len(beams[0]) > 29_000
    np.testing.assert_allclose(*beams, atol=0.01)
