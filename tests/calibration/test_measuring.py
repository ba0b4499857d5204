"""Calibration from samples whose channel errors are known."""

import numpy as np
import pytest

import rrbeam as rb

ARRAY = rb.Array.ula(5)
ERRORS = np.array([1, 0.7j, -1.3, 0.9 - 0.4j, 2j])


def source_of(tmp_path, *emitters, change=lambda x: x, snapshots=32768, array=ARRAY):
    samples = rb.open(rb.Scene(ARRAY, None, emitters, snapshots=snapshots)).read()
    np.save(tmp_path / "x.npy", change(samples * ERRORS))
    return rb.open(tmp_path / "x.npy", array=array)


@pytest.mark.parametrize("waveform", ["gaussian", "qpsk", "tone"])
def test_a_reference_at_an_angle(tmp_path, waveform):
    source = source_of(tmp_path, rb.Emitter(25, 30, waveform=waveform), change=lambda x: x + 40)
    found = rb.Calibration.measure(source, 25)
    np.testing.assert_allclose(found.corrections, 1 / ERRORS, rtol=0.002)
    assert found.quality["margin_db"] == pytest.approx(30 + 10 * np.log10(5), abs=0.3)


def test_a_splitter_needs_no_geometry(tmp_path):
    found = rb.Calibration.measure(source_of(tmp_path, rb.Emitter(0, 30), array=None), None)
    np.testing.assert_allclose(found.corrections, 1 / ERRORS, rtol=0.002)
    with pytest.raises(rb.UsageError, match="--array ula:5"):
        rb.Calibration.measure(source_of(tmp_path, rb.Emitter(0, 30), array=None), 0)


def test_a_tone_is_found_beside_an_interferer(tmp_path):
    emitters = rb.Emitter(25, 20, waveform="tone", frequency=0.1234), rb.Emitter(-40, 20)
    found = rb.Calibration.measure(source_of(tmp_path, *emitters), 25, tone=True)
    np.testing.assert_allclose(found.corrections, 1 / ERRORS, rtol=0.03)
    with pytest.raises(rb.RrbeamError, match="no single reference"):
        rb.Calibration.measure(source_of(tmp_path, *emitters), 25)


def test_a_burst_and_lost_samples(tmp_path):
    def lose_some(x):
        x[::100, 2] = np.nan
        return x

    source = source_of(tmp_path, rb.Emitter(25, 40, start=1000, stop=5000), change=lose_some)
    found = rb.Calibration.measure(source, 25)
    np.testing.assert_allclose(found.corrections, 1 / ERRORS, rtol=0.002)


def drifting(degrees):
    return lambda x: x * np.exp(1j * np.radians(np.outer(np.linspace(0, degrees, len(x)), [0, 0, 0, 1, 1])))


def test_a_poor_calibration_warns(tmp_path):
    with pytest.warns(rb.RrbeamWarning, match="only 15"):
        rb.Calibration.measure(source_of(tmp_path, rb.Emitter(0, 8.3)), 0)
    with pytest.warns(rb.RrbeamWarning, match="phases moved"):
        found = rb.Calibration.measure(source_of(tmp_path, rb.Emitter(0, 30), change=drifting(12)), 0)
    assert found.quality["scatter_deg"] == pytest.approx(12 / np.sqrt(12), rel=0.05)


def unplug(x):
    x[:, 3] = np.random.default_rng(0).standard_normal(len(x))
    return x


@pytest.mark.parametrize(
    ("power_db", "change", "words"),
    [
        (-100, lambda x: x, "no single reference"),
        (30, lambda x: x * [1, 1, 0, 1, 1], "channel 2 is silent"),
        (30, unplug, "channel 3 does not hear"),
        (30, drifting(3600), "no single reference"),
        (30, lambda x: x[:20], "20 usable snapshots"),
    ],
)
def test_an_unusable_reference_is_refused(tmp_path, power_db, change, words):
    with pytest.raises(rb.RrbeamError, match=words):
        rb.Calibration.measure(source_of(tmp_path, rb.Emitter(0, power_db), change=change), 0)


def test_a_board_is_measured_on_fresh_samples(start_board):
    rig = start_board("pluto")
    with rb.open(rig.uri, array=rig.board.array) as source:
        source.read(1)
        rig.emit(["reference"])
        found = rb.Calibration.measure(source, -10, snapshots=10000)
    true = np.diag(rig.board.response())
    np.testing.assert_allclose(found.corrections, true[0] / true, rtol=0.003)


@pytest.mark.filterwarnings("ignore:.*clipping")
def test_a_clipping_board_is_refused(start_board):
    with (
        rb.open(start_board("pluto").uri, gain=70) as source,
        pytest.raises(rb.RrbeamError, match="clipping"),
    ):
        rb.Calibration.measure(source, None)


def test_noise_in_place_of_a_tone_warns():
    source = rb.open(rb.Scene(rb.Array.ula(4), rb.Emitter(-25, 30)))
    with pytest.warns(rb.RrbeamWarning, match="not a tone"):
        rb.Calibration.measure(source, -10, snapshots=8192, tone=True)
