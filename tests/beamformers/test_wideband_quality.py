"""Wideband's SINR, measured on samples, against the optimum of the scene."""

import numpy as np
import pytest

import rrbeam as rb
from tests.wide_scenes import FULL, draw, measured_sinr, trained

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("kind", "elements"),
    [("own bands", 2), ("skew", 2), ("echo", 2), ("ripple", 4), ("squint", 16), ("look error", 8)],
)
def test_near_the_optimum(kind, elements):
    scene, look = draw(kind, elements, 1)
    beamformer = trained(scene, look)
    measured = measured_sinr(scene, beamformer)
    assert scene.optimum_sinr() - 1.5 < measured < scene.optimum_sinr() + 0.2
    assert scene.sinr(beamformer) == pytest.approx(measured, abs=0.4)


@pytest.mark.parametrize(
    ("kind", "elements", "seed", "off"),
    [("overlapping", 4, 10, 0), ("overlapping", 8, 1, 2), ("own bands", 16, 7, 0)],
)
def test_subbands_share_the_signals_fit_and_direction(kind, elements, seed, off):
    """Alone, a few subbands here pass a jammer or cancel the signal."""
    scene, look = draw(kind, elements, seed)
    assert scene.sinr(trained(scene, look + off)) > scene.optimum_sinr() - 1.5


@pytest.mark.parametrize(("kind", "seed"), [("look error", 77), ("squint", 2006)])
def test_the_weak_eigenvalue_of_two_close_jammers_is_nulled(kind, seed):
    scene, look = draw(kind, 4, seed)
    assert scene.sinr(trained(scene, look)) > scene.optimum_sinr() - 1


@pytest.mark.parametrize("kind", ["echo", "ripple"])
def test_the_measure_and_the_scenes_formula_agree_on_a_full_band(kind):
    scene, look = draw(kind, 2, 1, None)
    beamformer = trained(scene, look)
    assert measured_sinr(scene, beamformer) == pytest.approx(scene.sinr(beamformer), abs=0.2)


@pytest.mark.parametrize(("elements", "skew", "bandwidth"), [(2, 0.15, 0), (2, 0, 0.4), (8, 0, 0.4)])
def test_both_edges_of_a_full_band_share_a_subband(elements, skew, bandwidth):
    """The samples and the optimum are made here, apart from Scene."""
    rng, f, n = np.random.default_rng(0), np.fft.fftfreq(81920)[:, None], np.arange(elements)
    array = rb.Array.ula(elements)
    a, v = (
        np.exp(1j * np.unwrap(np.angle(array.steering(azimuth))) * (1 + bandwidth * f))
        * np.exp(-2j * np.pi * f * skew * (n - n.mean()))
        for azimuth in (20, -45)
    )
    signal, jammer, noise = (rng.normal(size=(len(f), k, 2)) @ [1, 1j] / 2**0.5 for k in (1, 1, elements))
    x = np.fft.ifft(10**0.5 * signal * a + 100 * jammer * v + noise, axis=0)
    gains = elements - abs(np.sum(a.conj() * v, axis=1)) ** 2 / (elements + 1e-4)
    beamformer = rb.Wideband(array.steering(20), array, 64, bandwidth or None, 1)
    y = beamformer.process(x)[65536:]
    sent = np.roll(np.fft.ifft(signal[:, 0]), beamformer.latency)[65536:]
    copy = sent * np.vdot(sent, y) / np.vdot(sent, sent)
    assert 10 * np.log10(np.var(copy) / np.var(y - copy) * np.mean(1 / gains) / 10) > -1.5


@pytest.mark.parametrize(("kind", "elements", "seed"), [("skew", 4, 7005), ("squint", 8, 7011)])
def test_a_full_band_loses_only_a_sliver_where_its_edges_meet(kind, elements, seed):
    """No weights suit both edges here, and to lose their whole subband would cost over 1.5 dB."""
    scene, look = draw(kind, elements, seed, None)
    assert measured_sinr(scene, trained(scene, look)) > scene.optimum_sinr() - 1.2


def test_a_signal_that_jammers_crowd_into_the_noise_gets_mvdr():
    scene, look = draw("overlapping", 8, 7008)
    assert scene.sinr(trained(scene, look)) > scene.optimum_sinr() - 1


def test_skew_does_not_let_a_jammer_pass_for_the_signal():
    scene, look = draw("skew", 4, 104)
    assert scene.sinr(trained(scene, look)) > scene.optimum_sinr() - 1


@pytest.mark.parametrize(
    ("kind", "elements", "seed", "fill"),
    [("skew", 4, 11013, None), ("skew", 16, 11024, FULL), ("squint", 16, 11023, None)],
    ids=["jammers 0.8 degrees apart", "jammers that mirror each other", "a strong shadow"],
)
def test_layouts_that_hide_the_skew_or_the_blur(kind, elements, seed, fill):
    scene, look = draw(kind, elements, seed, fill)
    assert scene.sinr(trained(scene, look)) > scene.optimum_sinr() - 1.5


@pytest.mark.parametrize("delays", [[0, 0.6], [0, 1.5, -1, 0.4]])
def test_the_skew_is_learnt_from_a_jammer_too(delays):
    """The signal cannot show it with two channels, nor when it is so large."""
    array, f = rb.Array.ula(len(delays)), np.fft.fftfreq(32768)
    scene = rb.Scene(array, rb.Emitter(10, 10, band=FULL), [rb.Emitter(-40, 35, band=FULL)], snapshots=len(f))
    delays = np.array(delays) - np.mean(delays)
    x = np.fft.fft(rb.open(scene).read(), axis=0) * np.exp(-2j * np.pi * np.outer(f, delays))
    beamformer = rb.Wideband(array.steering(10), array, 32)
    beamformer.process(np.fft.ifft(x, axis=0))
    heard = array.steering(10) * np.exp(-2j * np.pi * np.outer(beamformer.frequencies, delays))
    assert np.delete(abs(np.sum(beamformer.weights.conj() * heard, axis=1) - 1), 16).max() < 0.05


@pytest.mark.parametrize("kind", ["echo", "squint", "own bands"])
def test_what_turns_only_a_jammer_is_no_skew(kind):
    assert not trained(*draw(kind, 2, 3))._skew.any()


@pytest.mark.parametrize("band", [FULL, None])
def test_the_gain_is_1_toward_the_signal_as_skewed_channels_hear_it(band):
    scene = rb.Scene(rb.Array.ula(8), rb.Emitter(10, 10, band=band), [rb.Emitter(-40, 20)], snapshots=32768)
    delays, f = np.array([3, -1, 0, -2, 2, -3, 1, 0]) / 15, np.fft.fftfreq(scene.snapshots)
    x = np.fft.fft(rb.open(scene).read(), axis=0) * np.exp(-2j * np.pi * np.outer(f, delays))
    beamformer = rb.Wideband(scene.array.steering(10), scene.array, 16)
    beamformer.process(np.fft.ifft(x, axis=0))
    heard = scene.array.steering(10) * np.exp(-2j * np.pi * np.outer(beamformer.frequencies, delays))
    errors = abs(np.sum(beamformer.weights.conj() * heard, axis=1) - 1)
    assert np.delete(errors, 8).max() < 0.01  # Subband 8 holds both edges.
    if band is None:
        assert errors[8] < 0.3
    else:  # The signal stops short of that row, which must leave it alone up to there.
        f = (np.arange(20) + 0.5) / 20 - 0.5
        heard = scene.array.steering(10) * np.exp(-2j * np.pi * np.outer(f, delays))
        assert abs(np.sum(beamformer._response(20)[0].conj() * heard, axis=1) - 1)[1:-1].max() < 0.01


@pytest.mark.parametrize(("kind", "seed"), [("echo", 104), ("overlapping", 22)])
def test_the_blur_of_a_subband_gets_no_null_but_a_jammers_edge_does(kind, seed):
    scene, look = draw(kind, 8, seed)
    assert scene.sinr(trained(scene, look)) > scene.optimum_sinr() - 1


@pytest.mark.parametrize("others", [[], [rb.Emitter(20, 15, band=(0.2, 0.01))]], ids=["flat", "narrow"])
def test_neighbours_make_up_for_few_snapshots_unless_a_null_is_their_own(others):
    """A subband alone has 45 snapshots' worth, which costs 2 to 3 dB. A lost null would cost far more."""
    scene = rb.Scene(rb.Array.ula(4), rb.Emitter(0, 10), [rb.Emitter(-40, 35), *others], snapshots=2300)
    beamformer = rb.Wideband(scene.array.steering(0))
    beamformer.train(rb.open(scene).read())
    assert scene.sinr(beamformer) > scene.optimum_sinr() - (1.8 if others else 0.5)


@pytest.mark.parametrize(("kind", "elements"), [("own bands", 2), ("echo", 2), ("skew", 4)])
def test_subbands_share_their_first_snapshots(kind, elements):
    """Each has 16 snapshots' worth. Alone, it would find no emitter in so few, and pass the jammers."""
    scene, look = draw(kind, elements, 1)
    beamformer = rb.Wideband(scene.array.steering(look), scene.array)
    beamformer.train(rb.open(scene).read(1024))
    assert scene.sinr(beamformer) > scene.optimum_sinr() - 4


def test_what_they_share_does_not_lead_the_look_to_a_jammer():
    scene, look = draw("overlapping", 8, 11004)
    assert scene.sinr(trained(scene, look)) > scene.optimum_sinr() - 1.5


@pytest.mark.parametrize("array", [rb.Array.ula(8), rb.Array.uca(5)], ids=["line", "circle"])
def test_a_signal_in_a_few_subbands_leads_the_look_of_all(array):
    signal = rb.Emitter(0, 10, sweep=20 / 200_000, band=(0.2, 0.1))
    scene = rb.Scene(
        array, signal, [rb.Emitter(-60, 30)], snapshots=200_000, sample_rate=1, frequency=10, squint=True
    )
    beamformer = rb.Wideband(array.steering(0), array, 32, 1, 10, track=True)
    beamformer.process(rb.open(scene).read())
    assert beamformer.look[0] == pytest.approx(20, abs=1.5)
    assert scene.sinr(beamformer, 199_999) > scene.optimum_sinr(199_999) - 2
    assert abs(beamformer.weights.conj() @ array.steering(20)).min() > 0.9
