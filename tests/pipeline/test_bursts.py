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
