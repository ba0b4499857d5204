"""It keeps running: scale, silence, faults, bursts, single precision and steps that diverge."""

import numpy as np
import pytest

import rrbeam as rb
from tests.helpers import ADAPTIVE, PRECISIONS, jammed, noise

adaptive = pytest.mark.parametrize("kind", ADAPTIVE)
both = pytest.mark.parametrize("dtype", PRECISIONS)
SCENE, X, A = jammed(snapshots=10_000)


def spoil(fault):
    x = np.tile(X, (10, 1))
    if fault == "silence":
        x[:] = 0
    elif fault == "dead channel":
        x[:, 2] = 0
    elif fault == "dead pivot":
        x[:, -1] = 0
    elif fault == "doubled channel":
        x[:, 1] = x[:, 5]
    elif fault == "nan":
        x[:] = np.nan
    elif fault == "burst":
        return 1e6 * x[:200]
    elif fault == "white burst":
        return 3e7 * noise(0, 200, 8)
    elif fault == "spike":
        return 1e25 * x[:1]
    return x


def settled_sinr(beamformer, scene, x):
    """The mean over the last fifth of x."""
    parts = np.array_split(x, 25)
    return np.mean([(beamformer.process(part), scene.sinr(beamformer.weights))[1] for part in parts][-5:])


PASSING = ["silence", "nan", "burst", "white burst", "spike"]
# A gradient unlearns these too, but under a jammer far more slowly than anything with a covariance.
CHANNEL_FAULTS = ["dead channel", "dead pivot", "doubled channel"]


@both
@pytest.mark.parametrize(
    ("kind", "fault"),
    [
        pytest.param(kind, fault, marks=[] if kind is rb.JioRls else pytest.mark.slow)
        for kind in ADAPTIVE
        for fault in PASSING + CHANNEL_FAULTS * (kind not in (rb.FullRankSg, rb.JioSg))
    ],
)
def test_comes_back_to_within_a_decibel_of_a_fresh_run(kind, dtype, fault):
    options = {"forgetting": 0.998, "update_every": 2000} if kind in (rb.Smi, rb.Robust) else {}
    beamformer = kind(A, dtype=dtype, **options)
    beamformer.process(X[:2000])
    assert np.isfinite(beamformer.process(spoil(fault))).all()
    assert np.isfinite(beamformer.weights).all()
    fresh = settled_sinr(kind(A, dtype=dtype, **options), SCENE, X)
    assert settled_sinr(beamformer, SCENE, X) > fresh - 1


@adaptive
@pytest.mark.parametrize("m", [4, *(pytest.param(m, marks=pytest.mark.slow) for m in (16, 32))])
def test_single_precision_holds_under_a_jammer_50_db_up(kind, m):
    scene, x, a = jammed(m, jammer_db=50, snapshots=10_000)
    single, double = (settled_sinr(kind(a, dtype=dtype), scene, x) for dtype in (np.complex64, np.complex128))
    assert single > double - 1


@pytest.mark.slow
@pytest.mark.parametrize("kind", [rb.FullRankRls, rb.JioRls, rb.MswfRls, rb.Avf, rb.Smi])
def test_single_precision_holds_without_forgetting(kind):
    scene, x, a = jammed(16, jammer_db=50, snapshots=50_000)
    single, double = (settled_sinr(kind(a, forgetting=1, dtype=dtype), scene, x) for dtype in ("c8", "c16"))
    assert single > double - 1


@pytest.mark.slow
@adaptive
@both
@pytest.mark.parametrize("scale", [2.0**-14, 2.0**14, 3e-20, 7e19])
def test_defaults_do_not_depend_on_the_scale(kind, dtype, scale):
    expected = settled_sinr(kind(A, dtype=dtype), SCENE, X[:2000])
    assert settled_sinr(kind(A, dtype=dtype), SCENE, scale * X[:2000]) == pytest.approx(expected, abs=0.02)


@pytest.mark.slow
@adaptive
@both
def test_defaults_cope_with_a_start_in_noise(kind, dtype):
    beamformer = kind(A, dtype=dtype)
    beamformer.process(noise(0, 100, 8))
    assert settled_sinr(beamformer, SCENE, X[:3000]) > settled_sinr(kind(A), SCENE, X[:3000]) - 1
    assert SCENE.sinr(beamformer.weights) > SCENE.sinr(A) + 10


@both
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (rb.FullRankSg, {"step": 0.01}),
        (rb.FullRankSg, {"step": 1e300}),
        (rb.JioSg, {"step_s": 0.01}),
        (rb.JioSg, {"step_w": 10.0, "start": "paper", "rank": "auto"}),
    ],
)
def test_a_step_that_diverges_is_an_error(kind, options, dtype):
    beamformer, out = kind(A, dtype=dtype, **options), np.ones(len(X), dtype)
    start = beamformer.weights
    with pytest.raises(rb.DivergenceError, match=f"{next(iter(options))}=.* too large"):
        beamformer.process(X.astype(dtype), out=out)
    assert np.isfinite(out).all()
    assert np.array_equal(beamformer.weights, start)


@pytest.mark.parametrize("kind", [rb.FullRankRls, rb.JioRls, rb.MswfRls, rb.Avf])
@both
@pytest.mark.parametrize(
    "options", [{"delta": 1e-300}, {"delta": 1e300}, {"forgetting": 1e-300}, {"forgetting": 0.3}]
)
def test_extreme_parameters_stay_finite(kind, dtype, options):
    beamformer = kind(A, dtype=dtype, **options)
    assert np.isfinite(beamformer.process(X[:500])).all()
    assert np.isfinite(beamformer.weights).all()
