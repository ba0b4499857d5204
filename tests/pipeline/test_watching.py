"""What a front needs of a pipeline: the pattern, the spectra, the track switch and real time."""

import numpy as np
import pytest

import rrbeam as rb
from rrbeam.pipeline import meter, pacing, relay
from tests.helpers import error, jammed, noise
from tests.pipeline.test_pipeline import ARRAY, BLOCK, Scripted, X

AZIMUTHS = np.linspace(-90, 90, 37)


def gains(weights, positions, elevation=0):
    """Of a line along y, from the definition."""
    sines = np.sin(np.radians(AZIMUTHS)) * np.cos(np.radians(elevation))
    return 20 * np.log10(abs(np.exp(2j * np.pi * np.outer(sines, positions)) @ weights.conj()))


def test_the_pattern_of_each_beam_is_at_its_own_elevation():
    pipeline = rb.Pipeline(rb.open(X), look=[(10, 0), (-20, 30)], array=ARRAY)
    pipeline.run()
    weights = pipeline.beamformer.weights.T
    expected = [gains(w, np.arange(8) / 2, elevation) for w, elevation in zip(weights, (0, 30), strict=True)]
    assert pipeline.pattern(AZIMUTHS) == pytest.approx(np.transpose(expected))
    assert pipeline.pattern(10).shape == (2,)


def test_the_pattern_of_a_subband_is_at_its_own_wavelength():
    source = rb.open(X, array=ARRAY, sample_rate=4e6, frequency=10e6)
    pipeline = rb.Pipeline(source, look=10, subbands=4)
    pipeline.run()
    for subband, scale in enumerate([1, 1.1, 0.8, 0.9]):
        expected = gains(pipeline.beamformer.weights[subband], scale * np.arange(8) / 2)
        assert pipeline.pattern(AZIMUTHS, subband)[:, 0] == pytest.approx(expected)
    with pytest.raises(rb.UsageError, match="subband must be"):
        pipeline.pattern(0, 4)
    with pytest.raises(rb.UsageError, match="needs the geometry"):
        rb.Pipeline(rb.open(X), power_inversion=True).pattern(0)


@pytest.mark.parametrize("block", [16, 8192])
def test_the_spectra_show_a_tone_go_and_the_noise_fall(monkeypatch, block):
    """The tone is in delay-and-sum's first null. Short blocks are joined, and NaN is left out."""
    monkeypatch.setattr(relay, "BLOCK_SAMPLES", 8 * block)
    tone = 30 * np.exp(2j * np.pi * np.arange(8192) / 8)
    x = noise(0, 8192, 8) + np.outer(tone, ARRAY.steering(np.degrees(np.arcsin(1 / 4))))
    x[-256] = np.nan
    pipeline = rb.Pipeline(rb.open(x, array=ARRAY, sample_rate=8e3), look=0, algorithm="delay-and-sum")
    assert pipeline.spectra() is None
    pipeline.run()
    frequencies, before, after = pipeline.spectra()
    assert frequencies[before.argmax()] == 1e3 and after.shape == (256, 1)
    assert np.mean(10 ** (before / 10)) == pytest.approx(901, rel=0.02)
    assert np.median(before) == pytest.approx(0, abs=0.3)
    assert np.median(after) == pytest.approx(-9, abs=0.5) and after.max() < -4


def test_a_recording_has_spectra_with_no_beam():
    pipeline = rb.Pipeline(rb.open(X[:100]), record=True)
    pipeline.run()
    assert [part.shape for part in pipeline.spectra()] == [(100,), (100,), (100, 0)]


@pytest.mark.parametrize("subbands", [None, 4])
def test_track_is_a_switch(monkeypatch, subbands):
    """The signal moves by 30°. The look follows it for the 12° that the switch is on, and stays there."""
    monkeypatch.setattr(relay, "BLOCK_SAMPLES", 8 * BLOCK)
    source = Scripted()
    source.x = rb.open(rb.Scene(ARRAY, rb.Emitter(0, 10, sweep=0.0005), snapshots=60_000)).read()
    pipeline = rb.Pipeline(source, look=0, subbands=subbands, forgetting=0.999, update_every=256)
    seen = [pipeline.status.tracking]
    source.script = {
        500: pipeline.track,
        1000: lambda: seen.append(pipeline.status.tracking),
        24_000: lambda: pipeline.track(False),
    }
    status = pipeline.run()
    assert [*seen, status.tracking] == [False, True, False]
    assert status.beams[0].look[0] == pytest.approx(12, abs=1)


def test_the_switch_leaves_frozen_weights_alone(monkeypatch):
    monkeypatch.setattr(relay, "BLOCK_SAMPLES", 8 * BLOCK)
    source, held = Scripted(), []
    pipeline = rb.Pipeline(source, look=10)
    source.script = {
        1000: pipeline.freeze,
        1500: lambda: (held.append(pipeline.beamformer.weights), pipeline.track()),
        2500: lambda: (held.append(pipeline.beamformer.weights), pipeline.freeze(False)),
    }
    assert pipeline.run().tracking and pipeline.beamformer.track
    assert (held[0] == held[1]).all()


@pytest.mark.parametrize("options", [{"look": 10, "array": ARRAY, "algorithm": "smi"}, {"steering": X[0]}])
def test_what_cannot_track_says_so(options):
    pipeline = rb.Pipeline(rb.open(X), **options)
    with pytest.raises(rb.UsageError, match="robust algorithm and the geometry"):
        pipeline.track()
    pipeline.track(False)
    assert pipeline.run().tracking is None


class Clock:
    """Time passes only in `sleep`."""

    def __init__(self):
        self.now = 1.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds + 1e-9


def test_a_slow_report_does_not_hold_up_the_levels(monkeypatch):
    """A block takes 0.3 s, and a report as much of the processor, which makes the next one due after 10 s."""
    monkeypatch.setattr(relay, "BLOCK_SAMPLES", 8 * BLOCK)
    monkeypatch.setattr(meter, "time", clock := Clock())
    reports, levels, report = [], set(), rb.Robust.reports.fget
    clock.time, clock.thread_time = clock.monotonic, lambda: 0.3 * len(reports)
    monkeypatch.setattr(rb.Robust, "reports", property(lambda self: reports.append(1) or report(self)))

    def each_block():
        clock.sleep(0.3)
        levels.add(pipeline.status.beams[0].level_db)

    pipeline = rb.Pipeline(Scripted(dict.fromkeys(range(BLOCK, len(X) + 1, BLOCK), each_block)), look=10)
    assert pipeline.run().beams[0].signal == "seen"
    assert (len(reports), len(levels)) == (2, len(X) // BLOCK)


@pytest.mark.parametrize(
    ("snapshots", "rate", "seconds"), [(6000, 2000, 3), (3, 0.5, 6), (40_000, None, 20), (500, None, 0.5)]
)
def test_a_paced_source_takes_its_time_and_gives_the_same_samples(monkeypatch, snapshots, rate, seconds):
    monkeypatch.setattr(pacing, "time", clock := Clock())
    scene = jammed(snapshots=snapshots, sample_rate=rate)[0]
    for pace in (False, True):
        rb.Pipeline(rb.open(scene), pace=pace, outputs=f"{pace}.npy").run()
        assert clock.now - 1 == pytest.approx(seconds * pace, abs=1e-3)
    assert error(np.load("True.npy"), np.load("False.npy")) < 1e-9


def test_stop_does_not_wait_for_a_slow_block():
    with pytest.warns(rb.RrbeamWarning, match="sample rate of 0.001 Hz"):
        pipeline = rb.Pipeline(rb.open(X, array=ARRAY, sample_rate=1e-3), look=10, pace=True)
    pipeline.start()
    assert not pipeline.wait(0.05)
    pipeline.stop()
    assert pipeline.status.state == "stopped" and pipeline.status.seconds < 100
