"""Robust's compiled design against plain NumPy, and what each of its steps is worth."""

import tracemalloc

import numpy as np
import pytest

import rrbeam as rb
from rrbeam import Array, Echo, Emitter, Scene, _kernels
from rrbeam.estimation.designing import Design
from tests import imperfect_receivers
from tests.helpers import EMULATED, error, jammed, noise
from tests.reference import robust as reference


def both(x, constraints, array, without=None):
    """The kernel's weights for these snapshots, and the reference's."""
    beamformer = rb.Robust(constraints, array=array, forgetting=1, update_every=1 << 30)
    beamformer.train(x)
    aim, manifold = beamformer._estimator.aims[0], beamformer._estimator.manifold
    return beamformer.weights, reference.design(x.T @ x.conj(), len(x), aim, manifold, without)


@pytest.mark.parametrize("path", _kernels.AVAILABLE)
@pytest.mark.parametrize(
    "array", [Array.ula(2), Array.ula(7), Array.ula(18), Array.uca(5), Array(noise(0, 9, 3).real)], ids=len
)
def test_the_kernel_is_the_reference(array, path, monkeypatch):
    monkeypatch.setenv("RRBEAM_KERNEL", path)
    for seed in range(2 if EMULATED else 8):
        x, a, signal, _ = imperfect_receivers.draw(array, seed)
        x[:, -1] = noise(seed, len(x)) if seed == 1 and len(array) > 2 else x[:, -1]
        nulled = rb.Constraints(np.column_stack([a, array.steering(-67)]), [1j, 0])
        measured = np.linalg.eigh(signal)[1][:, -1]
        for steering, geometry in ((a, array), (a, None), (nulled, array), (measured, None)):
            assert error(*both(x[: 40 * 2**seed], steering, geometry)) < 1e-5


@pytest.mark.parametrize("m", [2, 5, 16, 33])
@pytest.mark.parametrize("kind", ["equal", "diagonal", "90 dB apart"])
def test_eigenvectors_of_hard_covariances(m, kind):
    count, rng = m // 2, np.random.default_rng(m)
    vectors, powers = {
        "equal": (np.fft.fft(np.eye(m))[:, :count], 1e3),
        "diagonal": (np.eye(m)[:, :count], 5),
        "90 dB apart": (np.exp(2j * np.pi * rng.random((m, count))), np.logspace(9, 0, count)),
    }[kind]
    R = (vectors * powers) @ vectors.conj().T + np.eye(m)
    survey = Design(m, None, 1e-15).survey
    survey.read(R, 1, False, count)
    E, expected = survey.buffers["E"][:count].T, np.linalg.eigvalsh(R)[::-1]
    assert survey.buffers["lam"] == pytest.approx(expected, rel=1e-4)
    assert error(E.conj().T @ E, np.eye(count)) < 1e-10
    assert np.linalg.norm(R @ E / expected[:count] - E, axis=0).max() < 1e-4


def test_a_refresh_needs_neither_python_nor_memory():
    class Watched(rb.Robust):
        def _on_pause(self):
            raise AssertionError("the kernel took the GIL")

    scene, x, a = jammed(snapshots=2048)
    beamformer, out = Watched(a, array=scene.array, track=True, update_every=64), np.empty(len(x), complex)
    tracemalloc.start()
    beamformer.process(x, out=out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500 and scene.sinr(beamformer.weights) > scene.optimum_sinr() - 0.5


LINE, JAMMER = Array.ula(8), Emitter(-40, 30)
ROUGH = {"gain_error": 0.08, "phase_error": 5}
DIFFUSE = [Emitter(t, -21, echoes=[Echo(11, -3, phase=9 * t)]) for t in (-50, -30, -15, 35, 60)]
#: For each step: a scene that needs it, the look, whether the geometry is given, and the least gain in dB.
STEPS = {
    "noise": (Scene(Array.ula(16), Emitter(10, 20), [JAMMER], noise_spread_db=3), 10, True, 0.5),
    "rank": (Scene(LINE, Emitter(10, 25), [JAMMER], **ROUGH), 10, True, 20),
    "elsewhere": (Scene(LINE, Emitter(10, -12), [Emitter(16, 30)]), 10, True, 10),
    "shadow": (Scene(Array.ula(16), Emitter(10, 20), [Emitter(12.3, -8)], snapshots=2000), 12.3, True, 10),
    "measured": (Scene(Array.ula(4), Emitter(10, 10), [Emitter(16, 30)], **ROUGH), None, False, 10),
    "polish": (Scene(LINE, Emitter(10, 25), [Emitter(-40, 25, echoes=[Echo(25)])]), 11, True, 1),
    "faint": (Scene(Array.ula(32), Emitter(10, -19), snapshots=200), 12.5, True, 1),
    "trust": (Scene(LINE, Emitter(10, 30), [Emitter(-40, 5, echoes=[Echo(50)])], **ROUGH), 10, True, 5),
    "exact": (Scene(LINE, Emitter(10, 30), [Emitter(16, 20)]), 10, False, 2),
    "keep": (Scene(Array.ula(4), Emitter(10, -15), [Emitter(19, 25)]), 10, False, 1),
    "weak": (Scene(Array.ula(32), Emitter(10, -18), DIFFUSE, snapshots=8000), 10, True, 0.5),
    "load": (Scene(Array.ula(4), Emitter(10, 25), [Emitter(-20, 21)], **ROUGH), 10, False, 1),
    "directions": (
        Scene(LINE, Emitter(10, 25, echoes=[Echo(-15, -3)]), [JAMMER], snapshots=64),
        10,
        True,
        10,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("step", STEPS)
def test_each_step_earns_its_place(step):
    scene, look, placed, least = STEPS[step]
    gains = []
    for seed in range(8):
        drawn = scene.replace(seed=seed)
        own = np.linalg.eigh(drawn.covariance() - drawn.interference_covariance())[1][:, -1]
        steering = own if look is None else scene.array.steering(look)
        weights = both(rb.open(drawn).read(), steering, scene.array if placed else None, step)
        gains.append(np.subtract(*drawn.sinr(weights)))
    print(step, np.round(gains, 2))
    assert np.mean(gains) > least
