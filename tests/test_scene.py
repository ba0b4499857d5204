import numpy as np
import pytest

import rrbeam as rb
from rrbeam import Array, Echo, Emitter, Scene
from tests.helpers import error

BUSY = Scene(
    Array.uca(6),
    Emitter(10, 3, waveform="qpsk", echoes=[Echo(-50, -3, phase=40)]),
    [
        Emitter(-30, 8, waveform="bpsk", spread_db=3),
        Emitter(60, 5, waveform="tone"),
        Emitter(100, 4, elevation=30),
    ],
    gain_error=0.1,
    phase_error=10,
    adc_bits=4,
    snapshots=200_000,
)


def test_the_true_covariance_is_that_of_the_samples():
    x = rb.open(BUSY).read()
    assert error(x.T @ x.conj() / len(x), BUSY.covariance()) < 0.01
    assert len(np.unique(x.real)) <= 16


@pytest.mark.parametrize("flaw", [{"coupling": 0.2}, {"noise_spread_db": 3}, {"iq_image_db": -10}])
def test_a_receivers_flaws_are_in_the_samples_and_in_the_truth(flaw):
    scene = BUSY.replace(adc_bits=None, **flaw)
    x, R, rest = rb.open(scene).read(), scene.covariance(), scene.interference_covariance()
    assert error(x.T @ x.conj() / len(x), R) < 0.01 < 0.03 < error(BUSY.covariance(), R)
    values, vectors = np.linalg.eig(np.linalg.solve(rest, R - rest))
    best = 10 * np.log10(values.real.max())
    assert (scene.optimum_sinr(), scene.sinr(vectors[:, values.real.argmax()])) == pytest.approx((best, best))


def test_coupling_and_images_have_the_stated_size():
    scene = Scene(Array([0, 1]), Emitter(0, waveform="tone", frequency=0.25), noise_db=-300, coupling=0.2)
    lines = abs(np.fft.fft(rb.open(scene.replace(iq_image_db=-40)).read(4), axis=0)) / 4
    assert lines[[1, 3]] == pytest.approx(np.array([[1.1, 1.1], [0.011, 0.011]]))


def test_samples_depend_on_the_seed_and_not_on_the_cut():
    scene = BUSY.replace(snapshots=50_000, adc_bits=None)
    source = rb.open(scene)
    whole = source.read()
    source.rewind()
    assert error(np.vstack([source.read(1), *source.blocks(999)]), whole) < 1e-14
    assert error(rb.open(scene.replace(seed=1)).read(), whole) > 1


@pytest.mark.parametrize(("waveform", "symbols"), [("bpsk", 2), ("qpsk", 4), ("tone", 8)])
def test_waveforms(waveform, symbols):
    emitter = Emitter(0, waveform=waveform, frequency=1 / 8 if waveform == "tone" else None)
    sent = rb.open(Scene(Array.ula(1), emitter, noise_db=-300)).read(200)[:, 0]
    assert abs(sent) == pytest.approx(1)
    assert len(np.unique(sent.round(6))) == symbols


def test_emitters_enter_move_and_leave():
    scene = Scene(Array.ula(4), None, [Emitter(10, start=5, stop=20, sweep=2)], noise_db=-300)
    x = rb.open(scene).read(30)
    assert np.flatnonzero(abs(x[:, 0]) > 1e-9).tolist() == list(range(5, 20))
    assert x[15] / x[15, 0] == pytest.approx(scene.array.steering(30))
    assert scene.covariance(15)[:, 0] == pytest.approx(scene.array.steering(30))
    assert abs(scene.covariance(20)).max() < 1e-20


def test_powers_are_log_normal():
    scene = Scene(Array.ula(1), Emitter(0, 5, spread_db=3), noise_db=-200)
    powers = [10 * np.log10(scene.replace(seed=seed).covariance()[0, 0].real) for seed in range(600)]
    assert (np.mean(powers), np.std(powers)) == pytest.approx((5, 3), abs=0.3)


def test_sinr_in_closed_form():
    array = Array.ula(8)
    a, b = array.steering(10), array.steering(25)
    scene = Scene(array, Emitter(10, 10), [Emitter(25, 120)])
    best = 10 * (8 - abs(np.vdot(a, b)) ** 2 / (8 + 1e-12))
    assert scene.optimum_sinr() == pytest.approx(10 * np.log10(best))
    assert scene.sinr(a) == pytest.approx(10 * np.log10(640 / (1e12 * abs(np.vdot(a, b)) ** 2 + 8)))
    assert scene.input_sinr() == pytest.approx(-110)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Emitter(0, waveform="fm"), "waveform"),
        (lambda: Emitter(0, start=5, stop=5), "stop"),
        (lambda: Emitter(0, frequency=0.1), "tone"),
        (lambda: Scene(8, None), "array"),
        (lambda: Scene(Array.ula(2), None, Emitter(0)), "interferers"),
        (lambda: rb.open(BUSY.replace(snapshots=None)).read(), "never ends"),
    ],
)
def test_errors(make, message):
    with pytest.raises(rb.UsageError, match=message):
        make()
