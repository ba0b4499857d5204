"""What every beamformer promises, whatever its algorithm."""

import copy
import pickle
import platform
import subprocess
import sys
import threading
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rrbeam as rb
from tests.helpers import ADAPTIVE, EMULATED, EVERY, PRECISIONS, error, in_pieces, jammed, noise

every = pytest.mark.parametrize("kind", EVERY)
both = pytest.mark.parametrize("dtype", PRECISIONS)
SCENE, X, A = jammed(snapshots=700)


@every
def test_output_uses_the_weights_from_before_its_snapshot(kind):
    beamformer = kind(A)
    for r in X[:70]:
        expected = np.vdot(beamformer.weights, r)
        assert beamformer.process(r[None])[0] == pytest.approx(expected, rel=1e-9)
        assert np.vdot(beamformer.weights, A) == pytest.approx(1, abs=1e-10)


@every
def test_cutting_the_stream_changes_nothing(kind):
    whole, cut = kind(A), kind(A)
    assert error(in_pieces(cut, X), whole.process(X)) < 1e-9
    assert error(cut.weights, whole.weights) < 1e-9


@every
def test_frozen_weights_are_applied_and_stay(kind):
    beamformer, twin = kind(A), kind(A)
    for part in np.split(X, 2):
        beamformer.process(part)
        weights = beamformer.weights
        assert error(beamformer.process(X, adapt=False), X @ weights.conj()) < 1e-12
        assert np.array_equal(beamformer.weights, weights)
        twin.process(part)
    assert np.array_equal(beamformer.weights, twin.weights)


@every
@pytest.mark.parametrize("adapt", [True, False])
@both
def test_snapshots_with_nan_or_infinity_are_skipped(kind, adapt, dtype):
    bad = [0, 1, 17, 300, 301, 699]
    x = X.astype(dtype)
    x[bad, [0, 7, 3, 1, 2, 5]] = [np.nan, np.inf, complex(0, np.nan), -np.inf, np.nan, np.nan]
    beamformer, clean = kind(A, dtype=dtype), kind(A, dtype=dtype)
    y = beamformer.process(x, adapt=adapt)
    assert beamformer.skipped == len(bad) and not y[bad].any()
    expected = clean.process(np.delete(x, bad, axis=0), adapt=adapt)
    assert error(np.delete(y, bad), expected) < (1e-9 if dtype is np.complex128 else 1e-2)


@every
def test_any_strides_and_types_go_in_and_stay_unchanged(kind):
    counts = np.rint(X.real).astype(np.int16)
    expected = kind(A).process(counts.astype(complex))
    unaligned = np.frombuffer(b"." + counts.astype(complex).tobytes(), complex, offset=1).reshape(X.shape)
    wide = np.repeat(counts.astype(complex), 2, axis=1)[:, ::2]
    for x in (
        counts,
        counts.tolist(),
        np.asfortranarray(counts, "c8"),
        counts.astype(">c16"),
        unaligned,
        wide,
    ):
        assert error(kind(A).process(x), expected) < 1e-9
        assert np.array_equal(x, counts)


@every
@both
def test_out_receives_the_result(kind, dtype):
    expected = kind(A, dtype=dtype).process(X)
    assert expected.dtype == kind(A, dtype=dtype).weights.dtype == dtype
    for out in (np.empty(len(X), dtype), np.empty(2 * len(X), dtype)[::2]):
        assert kind(A, dtype=dtype).process(X.astype(dtype), out=out) is out
        assert np.array_equal(out, expected)


@every
@both
def test_copies_and_pickles_go_on_alike_and_apart(kind, dtype):
    beamformer = kind(A, dtype=dtype)
    beamformer.process(X[:333])
    twins = [copy.copy(beamformer), copy.deepcopy(beamformer), pickle.loads(pickle.dumps(beamformer))]
    expected = beamformer.process(X[333:])
    for twin in twins:
        assert np.array_equal(twin.process(X[333:]), expected)


@every
def test_reset_starts_afresh(kind):
    beamformer = kind(A)
    first = beamformer.process(X)
    beamformer.process(np.full((1, 8), np.nan))
    beamformer.reset()
    assert beamformer.skipped == 0
    assert np.array_equal(beamformer.process(X), first)


@pytest.mark.parametrize("kind", [rb.FullRankRls, rb.JioRls, rb.MswfRls, rb.Avf, rb.Smi, rb.Robust])
def test_steering_is_as_if_it_had_always_looked_there(kind):
    other = 2j * SCENE.array.steering(50)
    steered, direct = kind(A), kind(other)
    steered.train(X[:512])
    direct.train(X[:512])
    steered.steer(other)
    assert error(steered.weights, direct.weights) < 1e-8
    assert error(steered.process(X[512:]), direct.process(X[512:])) < 1e-8


@pytest.mark.parametrize("kind", [rb.FullRankSg, rb.JioSg, rb.MswfSg])
def test_steering_a_gradient_algorithm_keeps_its_null(kind):
    scene, x, a = jammed()
    beamformer = kind(a)
    beamformer.process(x)
    beamformer.steer(new := scene.array.steering(10.5))
    assert np.vdot(beamformer.weights, new) == pytest.approx(1, abs=1e-10)
    assert scene.sinr(beamformer.weights) > scene.sinr(new) + 8
    beamformer.process(x[:50])
    assert np.vdot(beamformer.weights, new) == pytest.approx(1, abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ADAPTIVE)
def test_memory_does_not_grow_with_the_stream(kind):
    beamformer, x, out = kind(A), np.tile(X.astype(np.complex64), (60, 1)), np.empty(60 * len(X), complex)
    beamformer.process(X)
    tracemalloc.start()
    beamformer.process(x, out=out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.5e6 < x.nbytes


def test_the_gil_is_released_inside_a_kernel():
    beamformer, x = rb.Avf(np.ones(64)), noise(0, 200 if EMULATED else 3000, 64)
    thread = threading.Thread(target=beamformer.process, args=(x,))
    seen_inside = False
    thread.start()
    while thread.is_alive():
        seen_inside |= 0 < beamformer._kernel.seen < len(x)
    assert seen_inside


@every
def test_the_floating_point_mode_is_left_alone(kind):
    kind(A, dtype=np.complex64).process(X)
    assert np.float32(1e-30) * np.float32(1e-10) != 0
    assert sys.float_info.min / 4 != 0


def test_the_path_is_chosen_at_run_time_and_can_be_forced(monkeypatch):
    monkeypatch.delenv("RRBEAM_KERNEL", raising=False)
    single, double = (rb.JioRls(np.ones(16), dtype=dtype).kernel for dtype in ("c8", "c16"))
    if platform.machine() == "x86_64":
        assert single == double in ("sse2", "avx2", "avx512")
    else:
        assert (single, double) == ("neon", "neon" if sys.maxsize > 2**32 else "generic")
    monkeypatch.setenv("RRBEAM_KERNEL", "generic")
    assert rb.JioRls(A).kernel == "generic"
    monkeypatch.setenv("RRBEAM_KERNEL", "mmx")
    with pytest.raises(rb.UsageError, match=r"RRBEAM_KERNEL.*generic"):
        rb.JioRls(A)


def test_using_a_beamformer_loads_nothing_heavy():
    code = "import sys, rrbeam; rrbeam.JioRls([1, 1]).process([[1, 2]]); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "rrbeam.beamformers" in loaded
    assert not {"scipy", "matplotlib", "typer", "rich", "sigmf", "h5py", "adi"} & set(loaded)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    kind=st.sampled_from(EVERY),
    dtype=st.sampled_from(PRECISIONS),
    m=st.integers(1, 19),
    seed=st.integers(0, 99),
    stretches=st.lists(st.tuples(st.integers(0, 90), st.integers(-45, 30), st.booleans()), max_size=5),
)
def test_wild_levels_never_give_nan(kind, dtype, m, seed, stretches):
    a = noise(seed, m)
    beamformer = kind(a, dtype=dtype)
    for count, exponent, one_emitter in stretches:
        x = noise(seed + 1, count, 1) * noise(seed + 2, m) if one_emitter else noise(seed + 3, count, m)
        assert np.isfinite(beamformer.process(x * 10.0**exponent)).all()
        weights = beamformer.weights
        assert abs(np.vdot(weights, a) - 1) < 1e-4 * max(np.linalg.norm(weights) * np.linalg.norm(a), 1)
