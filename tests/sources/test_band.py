"""One channel out of a capture."""

import numpy as np
import pytest

import rrbeam as rb
from rrbeam.beamformers import KERNELS
from rrbeam.sources.events import Event

RATE = 1e6


def tones(frequencies, count=6000):
    return np.exp(2j * np.pi * np.outer(np.arange(count), frequencies) / RATE)


@pytest.mark.parametrize("path", KERNELS)
@pytest.mark.parametrize("dtype", ["complex64", "complex128"])
def test_the_band_is_shifted_in_time_with_the_capture(monkeypatch, path, dtype):
    monkeypatch.setenv("RRBEAM_KERNEL", path)
    inside = np.array([-50e3, 7e3, 50e3])
    source = rb.open(tones(inside - 123e3, 6001).astype(dtype), sample_rate=RATE, band=(-123e3, 100e3))
    y = source.read()
    assert (source.sample_rate, source.length, len(y), y.dtype) == (125e3, 751, 751, dtype)
    np.testing.assert_allclose(y[50:-50], tones(inside, 6001)[::8][50:-50], atol=5e-4)
    source.rewind()
    np.testing.assert_allclose(np.concatenate(list(source.blocks(37))), y, atol=1e-6)


@pytest.mark.parametrize(("offset", "width"), [(200e3, 100e3), (-450e3, 33e3), (0, 500e3), (10e3, 700e3)])
def test_all_beyond_the_guard_band_is_70_db_down(offset, width):
    away = np.concatenate([0.625 * width * np.linspace(1, 1.1, 20), np.linspace(0.69 * width, RATE / 2, 20)])
    x = tones(offset + np.concatenate([away, -away])).astype("complex64")
    y = rb.open(x, sample_rate=RATE, band=(offset, width)).read()
    assert abs(y[50:-50]).max() < 10 ** (-70 / 20)


class Failing(rb.Source):
    sample_rate, frequency, array = RATE, 2e6, rb.Array.ula(2)

    def _fill(self, out):
        if self.position >= 4000:
            raise rb.BoardError("gone")
        if not self.position:
            self._events += [Event("dropped", 800, 80), Event("clipped", 1601, 3), Event("gap", 2400)]
        out[: (count := min(len(out), 4000 - self.position))] = 1
        return count


def test_carrier_geometry_events_and_a_failure_follow_on_ones_own_source():
    source = rb.open(Failing("mine", 2), band=(200e3, 100e3))
    assert source.frequency == source.settings["frequency"] == 2.2e6
    assert source.array.positions[1, 1] == pytest.approx(0.55)
    assert len(source.read(1000)) == 500
    assert source.take_events() == [Event("dropped", 100, 10), Event("clipped", 201, 1), Event("gap", 300)]
    with pytest.raises(rb.BoardError, match="gone"):
        source.read(1)


@pytest.mark.slow
def test_four_elements_null_the_one_interferer_that_is_in_the_channel():
    others = [rb.Emitter(a, 40, band=(f, 0.1)) for a, f in ((-60, -0.3), (-20, -0.05), (35, 0.25), (70, 0.4))]
    inside = [rb.Emitter(azimuth, power, band=(0.1, 0.1)) for azimuth, power in ((10, 10), (-35, 35))]
    scene = rb.Scene(rb.Array.ula(4), inside[0], [inside[1], *others], snapshots=200_000, sample_rate=RATE)

    def channel(**changes):
        return rb.open(scene.replace(**changes), band=(100e3, 100e3))

    pipeline = rb.Pipeline(channel(), look=10)
    pipeline.run()
    parts = channel(interferers=[], noise_db=-200), channel(signal=None)
    wanted, rest = (
        np.mean(abs(pipeline.beamformer.process(part.read(), adapt=False)[100:]) ** 2) for part in parts
    )
    a, v = scene.array.steering([10, -35]).T
    optimum = 10 * np.vdot(a, np.linalg.solve(0.1 * np.eye(4) + 10**3.5 * np.outer(v, v.conj()), a)).real
    print(10 * np.log10([wanted / rest, optimum]))
    assert optimum / 2 < wanted / rest < optimum
    assert pipeline.summary()["output_sinr_db"] == pytest.approx(10 * np.log10(wanted / rest), abs=0.3)


def test_a_calibration_through_a_band_holds_for_the_capture():
    scene = rb.Scene(
        rb.Array.ula(2), rb.Emitter(0, 40), snapshots=40_000, sample_rate=RATE, skew=1, phase_error=50
    )
    calibration = rb.Calibration.measure(rb.open(scene, band=(200e3, 200e3)), None)
    x = rb.open(scene, calibration=calibration, band=(200e3, 200e3)).read()[100:-100]
    assert np.linalg.norm(x[:, 1] - x[:, 0]) < 0.02 * np.linalg.norm(x[:, 0])


@pytest.mark.filterwarnings("ignore:the receiver is not calibrated")
def test_a_virtual_phaser_is_still_steered(start_board):
    rig = start_board("phaser")
    with rb.open(rig.uri, **rig.options, band=(50e3, 100e3)) as source:
        status = rb.Pipeline(source, look=20, snapshots=500).run()
        assert status.snapshots == 500 and source.settings["analog_azimuth"] == 20


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"band": (0, 1e5), "sample_rate": None}, "needs the sample rate"),
        ({"band": (480e3, 1e5)}, "from 430,000 to 530,000 is not within the ±500,000 Hz"),
        ({"band": (0, -1)}, "width"),
        ({"band": (0, 1)}, "at least 100"),
        ({"band": "0:1"}, "an offset from the carrier and a width"),
        ({"band": (-3e5, 1e5), "frequency": 1e5}, "below 0 Hz"),
    ],
)
@pytest.mark.filterwarnings("ignore:the array has a frequency")
def test_a_band_that_cannot_work_is_named(options, words):
    with pytest.raises(rb.UsageError, match=words):
        rb.open(tones([0, 1]), **{"sample_rate": RATE, **options})


class Bursting(rb.Source):
    """Silent, but for a calibration burst."""

    sample_rate, length = RATE, 4000

    def _fill(self, out):
        times = np.arange(self.position, min(self.position + len(out), self.length))
        out[: len(times)] = ((times >= 1001) & (times < 2002))[:, None]
        self._events += [Event("calibration", 1001, 1001)] * (1001 in times)
        return len(times)


@pytest.mark.parametrize("size", [7, 4000])
@pytest.mark.parametrize("options", [{"band": (0, 100e3)}, {"delays": [0, 2.5]}])
def test_a_burst_stays_marked_as_far_as_a_filter_spreads_it(options, size):
    if "delays" in options:
        options = {"calibration": rb.Calibration([1, 1], **options)}
    source = rb.open(Bursting("mine", 2), **options)
    signal = np.concatenate([source.signal_in(block) for block in source.blocks(size)])
    [burst] = source.take_events()
    assert not signal.any()
    assert len(signal) == source.length - burst.count > 0.6 * source.length
