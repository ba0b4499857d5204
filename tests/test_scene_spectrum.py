"""Scenes that vary across the band: what is rendered, against the formulae and against the scene's truth."""

import numpy as np
import pytest
from scipy import signal

import rrbeam as rb
from rrbeam.scene_spectrum import Spectrum

ARRAY = rb.Array.ula(3)
TUNED = {"sample_rate": 4e8, "frequency": 1e9, "squint": True}
JAMMER = rb.Emitter(-40, 20, band=(0.2, 0.3), echoes=[rb.Echo(50, -6, phase=30, delay=2.5)])


def transfer(x):
    """From channel 0 to each channel, at the frequencies within ±0.4."""
    f, cross = signal.csd(x[:, :1], x, axis=0, detrend=False, return_onesided=False)
    return f[abs(f) < 0.4], (cross / cross[:, :1])[abs(f) < 0.4]


def alone(emitter, **fields):
    return rb.open(rb.Scene(ARRAY, emitter, noise_db=-100, snapshots=30_000, **fields)).read()


def test_a_band_holds_all_the_power():
    f, power = signal.welch(
        alone(rb.Emitter(0, 10, band=(-0.2, 0.1)))[:, 0], detrend=False, return_onesided=False
    )
    assert power.mean() == pytest.approx(10, rel=0.06)
    assert power[abs(f + 0.2) > 0.08].max() < 1e-4 * power.max()


def test_squint_and_a_delayed_echo():
    f, found = transfer(alone(rb.Emitter(30, echoes=[rb.Echo(-20, -10, delay=1.5)]), **TUNED))
    direct, echo = (
        np.exp(1j * np.pi * np.outer(1 + 0.4 * f, range(3)) * np.sin(np.radians(a))) for a in (30, -20)
    )
    expected = direct + 10**-0.5 * echo * np.exp(-3j * np.pi * f)[:, None]
    np.testing.assert_allclose(found, expected / expected[:, :1], atol=0.02)


def test_skew_is_a_delay_and_ripple_has_its_size():
    f, found = transfer(alone(rb.Emitter(0), skew=0.2))
    slopes = np.angle(found[f != 0, 1:]) / f[f != 0, None]
    assert abs(found) == pytest.approx(1, abs=0.01) and abs(np.median(slopes, axis=0)).min() > 0.1
    np.testing.assert_allclose(np.angle(found[:, 1:]), np.outer(f, np.median(slopes, axis=0)), atol=0.01)
    found = transfer(alone(rb.Emitter(0), ripple=0.03))[1]
    assert np.std(found[:, 1:]) == pytest.approx(0.03 * 2**0.5, rel=0.4)


@pytest.mark.parametrize("sweep", [0, 1e-7])
def test_the_truth_is_what_is_rendered_however_it_is_read(sweep):
    tone = rb.Emitter(70, 15, waveform="tone", sweep=sweep)
    errors = {"skew": 0.3, "ripple": 0.05, "coupling": 0.1, "gain_error": 0.1, "iq_image_db": -20}
    scene = rb.Scene(ARRAY, rb.Emitter(10, 10), [JAMMER, tone], snapshots=60_000, **errors, **TUNED)
    x = rb.open(scene).read()
    assert np.array_equal(np.concatenate(list(rb.open(scene).blocks(7001))), x)
    assert np.linalg.norm(x.T @ x.conj() / len(x) - scene.covariance()) < 0.02 * np.linalg.norm(
        scene.covariance()
    )


def test_the_optimum_is_mvdr_at_every_frequency():
    a, v = ARRAY.steering([10, -40]).T
    scene = rb.Scene(ARRAY, rb.Emitter(10, 10), [rb.Emitter(-40, 20, band=(0.2, 0.25))])
    jammed = 1 / np.vdot(a, np.linalg.solve(np.eye(3) + 400 * np.outer(v, v.conj()), a)).real
    assert scene.optimum_sinr() == pytest.approx(10 * np.log10(10 / (0.25 * jammed + 0.75 / 3)), abs=0.01)
    flat = scene.replace(interferers=[rb.Emitter(-40, 20)])
    assert scene.sinr([a, a + v]) == pytest.approx(flat.sinr([a, a + v]))
    assert scene.input_sinr() == pytest.approx(flat.input_sinr())


def test_a_virtual_board_renders_bands(start_board):
    scene = rb.Scene(rb.Array.ula(2), None, [rb.Emitter(20, 30, band=(0.2, 0.1))])
    rig = start_board("pluto", scene=scene)
    with rb.open(rig.uri, **rig.options) as source:
        f, power = signal.welch(source.read(120_000)[:, 0], detrend=False, return_onesided=False)
    assert power[abs(f - 0.2) < 0.04].min() > 3000 * power[abs(f - 0.2) > 0.08].max()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: rb.Emitter(0, band=(1e5, 2e4)), "not within the ±0.5 cycles a snapshot"),
        (lambda: rb.Emitter(0, band=0.1), "an offset from the carrier and a width"),
        (lambda: rb.Emitter(0, band=(0, 0)), "width"),
        (lambda: rb.Emitter(0, waveform="tone", band=(0, 0.1)), "a tone has no band"),
        (lambda: rb.Echo(0, delay=-1), "delay"),
        (lambda: rb.Scene(ARRAY, None, squint=True), "squint needs sample_rate"),
    ],
)
def test_wrong_fields_are_named(make, words):
    with pytest.raises(rb.UsageError, match=words):
        make()


def test_a_turn_of_phase_in_one_subband_is_no_delay():
    """It is a small share of the signal, so the rest is still a good copy."""
    scene = rb.Scene(rb.Array.ula(2), rb.Emitter(0, 100), skew=1e-9)
    spectrum = Spectrum(scene, 0)
    gain = np.exp(-2j * np.pi * 3.3 * spectrum.frequencies)
    gain[:16] *= 1j
    copy = abs(1 - (1 - 1j) * 16 / len(gain)) ** 2
    expected = 10 * np.log10(copy / (1 - copy))
    assert spectrum.sinr(np.outer(gain.conj(), [1, 1])) == pytest.approx(expected, abs=0.1)
