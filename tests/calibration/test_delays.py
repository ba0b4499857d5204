"""Delays, from samples that were skewed by an exact phase ramp."""

import json

import numpy as np
import pytest

import rrbeam as rb

GAINS = np.array([1, 0.7j, -1.3])


def skewed(delays, band=(-0.4, 0.4), snapshots=32768, noise=0.03):
    rng = np.random.default_rng(0)
    white = rng.standard_normal((snapshots, 8)).view(complex)
    f = np.fft.fftfreq(snapshots)[:, None]
    sent = white[:, :1] * (f >= band[0]) * (f <= band[1])
    return np.fft.ifft(sent * np.exp(-2j * np.pi * f * delays) + noise * white[:, 1:], axis=0) * GAINS


def opened(tmp_path, samples, **options):
    np.save(tmp_path / "x.npy", samples)
    return rb.open(tmp_path / "x.npy", **options)


@pytest.mark.parametrize("delays", [[0, 0.1, -0.37], [0, 1.4, -2.5], [0, 240.2, -3]])
@pytest.mark.parametrize("band", [(-0.4, 0.4), (0.1, 0.3)])
def test_delays_are_measured_saved_and_corrected(tmp_path, delays, band):
    x = skewed(np.array(delays), band, noise=0.003)
    found = rb.Calibration.measure(opened(tmp_path, x), None)
    np.testing.assert_allclose(found.delays, np.negative(delays), atol=0.002)
    np.testing.assert_allclose(found.corrections, 1 / GAINS, rtol=0.005)
    found.save(tmp_path / "cal.json")
    assert json.loads((tmp_path / "cal.json").read_text())["version"] == 2
    with opened(tmp_path, x, calibration=tmp_path / "cal.json") as source:
        y = source.read()
        source.rewind()
        np.testing.assert_array_equal(np.concatenate(list(source.blocks(1001))), y)
    assert y.shape == x.shape
    assert np.mean(abs(y - x[:, :1])[300:-300] ** 2) < 2e-4 * np.mean(abs(x[:, 0]) ** 2)


def test_whole_delays_only_shift_and_none_changes_nothing(tmp_path):
    x = skewed(np.array([0, 1, -2]))
    found = rb.Calibration.measure(opened(tmp_path, x), None)
    assert found.delays.tolist() == [0, -1, 2]
    y = opened(tmp_path, x, calibration=found).read() / found.corrections
    np.testing.assert_allclose(y[2:-1], np.column_stack([x[2:-1, 0], x[3:, 1], x[:-3, 2]]), atol=1e-12)
    assert rb.Calibration.measure(opened(tmp_path, skewed(0)), None).delays.tolist() == [0, 0, 0]


def test_the_way_across_the_array_is_no_skew(tmp_path):
    array, leads = rb.Array.ula(3), np.arange(3) * 0.5 * np.sin(np.radians(40))
    x = skewed(np.array([0, 0.3, 0]) - leads * 0.2) * array.steering(40)
    found = rb.Calibration.measure(opened(tmp_path, x, array=array, sample_rate=2e8, frequency=1e9), 40)
    np.testing.assert_allclose(found.delays, [0, -0.3, 0], atol=0.002)


@pytest.mark.parametrize("noise", [0, 0.03])
def test_a_tone_gives_no_delays_and_a_version_1_file(tmp_path, noise):
    x = np.exp(0.7j * np.arange(32768))[:, None] * GAINS + 100 * skewed(0, (1, 1), noise=noise)
    found = rb.Calibration.measure(opened(tmp_path, x), None)
    found.save(tmp_path / "cal.json")
    assert json.loads((tmp_path / "cal.json").read_text())["version"] == 1
    assert rb.Calibration.load(tmp_path / "cal.json").delays is None


@pytest.mark.parametrize("delays", [[0], "0, 1", [0, "1"], [0, 1e9], [0, None], None])
def test_wrong_delays_are_refused(tmp_path, delays):
    rb.Calibration([1, 1j], delays=[0, 0.5]).save(path := tmp_path / "cal.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"delays": delays}))
    with pytest.raises(rb.FormatError, match=r"cal\.json: delays"):
        rb.Calibration.load(path)
