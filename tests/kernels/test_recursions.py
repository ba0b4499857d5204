"""Every kernel, on every vector path and at every awkward size, against plain NumPy."""

import functools

import numpy as np
import pytest

import rrbeam as rb
from rrbeam import _kernels
from tests import reference
from tests.helpers import EMULATED, error, in_pieces, noise

# Under emulation, one size on each side of every vector boundary stands for them all.
SIZES = [1, 2, 3, 4, 5, 7, 8, 9, 13, 17, 33] if EMULATED else range(1, 68)
TOLERANCE = {np.complex128: 1e-9, np.complex64: 2e-3}
MEMORY = {"forgetting": 0.99, "delta": 0.5}


@functools.cache
def cases(m):
    """Snapshots, a steering vector, and for each algorithm: its class, arguments, outputs and weights."""
    rank, step = min(4, m), 0.01 / m
    a = rb.Array.ula(m).steering(20) * np.r_[1, 1 + 0.1 * noise(m, m - 1)]
    x = noise(m, 80, m) + noise(1, 80, 2) @ noise(2, 2, m) + noise(3, 80, 1) * a
    first, quiescent = np.eye(m)[0], a / np.vdot(a, a)
    y_jio, S, w_bar = reference.jio_rls(x, a, rank, **MEMORY)
    return x, a, [
        (rb.DelayAndSum, {}, x @ quiescent.conj(), quiescent),
        (rb.FullRankSg, {"step": step}, *reference.full_rank_sg(x, a, quiescent, step)),
        (rb.FullRankSg, {"step": step, "start": "paper"}, *reference.full_rank_sg(x, a, first, step)),
        (
            rb.JioSg,
            {"step_s": step, "step_w": 0.003, "start": "paper"},
            *reference.jio_sg(x, a, np.eye(m, rank), first[:rank], step, 0.003),
        ),
        (rb.FullRankRls, MEMORY, *reference.full_rank_rls(x, a, **MEMORY)),
        (rb.JioRls, MEMORY, y_jio, S @ w_bar),
        (rb.MswfRls, MEMORY, *reference.on_covariance(reference.mswf_weights, x, a, rank, **MEMORY)),
        (rb.Avf, MEMORY, *reference.on_covariance(reference.avf_weights, x, a, rank, **MEMORY)),
        (rb.MswfSg, {"step": 0.001}, *reference.mswf_sg(x, a, rank, 0.001)),
        (
            rb.Smi,
            {"forgetting": 0.99, "loading": 0.1, "update_every": 40},
            *reference.smi(x, a, [1], 0.99, 0.1, 40),
        ),
    ]  # fmt: skip


@pytest.fixture(params=_kernels.AVAILABLE)
def path(request, monkeypatch):
    monkeypatch.setenv("RRBEAM_KERNEL", request.param)
    return request.param


@pytest.mark.parametrize("dtype", TOLERANCE)
def test_every_size_matches_numpy_however_the_stream_is_cut(path, dtype):
    for m in SIZES:
        x, a, algorithms = cases(m)
        for kind, options, y, w in algorithms:
            beamformer = kind(a, dtype=dtype, **options)
            assert error(in_pieces(beamformer, x.astype(dtype), m), y) < TOLERANCE[dtype], (kind, m)
            assert error(beamformer.weights, w) < TOLERANCE[dtype], (kind, m)


@pytest.mark.parametrize("m", [2, 5] if EMULATED else [2, 5, 33])
@pytest.mark.parametrize("kind", [rb.FullRankRls, rb.JioRls, rb.MswfRls, rb.Avf, rb.Smi])
def test_long_runs_match_the_closed_form(path, kind, m):
    # 6,000 snapshots at α = 0.99 is past the point where the paper's P̄, taken literally, has blown up.
    a, x = noise(0, m), noise(1, 6000, m) + 10 * noise(2, 6000, 1) * noise(3, m)
    R = reference.covariance(x, **MEMORY)
    design = {rb.MswfRls: reference.mswf_weights, rb.Avf: reference.avf_weights}.get(kind)
    options = {"forgetting": 0.99, "loading": 0, "update_every": 3000} if kind is rb.Smi else MEMORY
    beamformer = kind(a, **options)
    in_pieces(beamformer, x)
    assert error(beamformer.weights, design(R, a, min(4, m)) if design else reference.lcmv(R, a)) < 1e-9


@pytest.mark.parametrize("rank", [1, 3, 9, 20])
def test_jio_rls_factors_are_the_papers_and_their_product_is_full_rank_rls(path, rank):
    a, x = noise(0, 20), noise(1, 150, 20)
    y, S, w_bar = reference.jio_rls(x, a, rank, **MEMORY)
    jio, full = rb.JioRls(a, rank=rank, **MEMORY), rb.FullRankRls(a, **MEMORY)
    assert error(jio.process(x), y) < 1e-10
    assert error(full.process(x), y) < 1e-10
    assert error(jio.projection, S) < 1e-10
    assert error(jio.reduced_weights, w_bar) < 1e-10
    assert error(jio.projection @ jio.reduced_weights, full.weights) < 1e-13


@pytest.mark.parametrize("zeros", [[7], [0, 1, 2, 3], [4, 5, 6, 7]])
def test_rls_takes_steering_vectors_with_zeros(path, zeros):
    a, x = noise(0, 8), noise(1, 100, 8)
    a[zeros] = 0
    y, w = reference.full_rank_rls(x, a, **MEMORY)
    beamformer = rb.JioRls(a, **MEMORY)
    assert error(beamformer.process(x), y) < 1e-10
    assert error(beamformer.projection @ beamformer.reduced_weights, w) < 1e-10


@pytest.mark.parametrize("dtype", TOLERANCE)
@pytest.mark.parametrize("kind", [rb.FullRankRls, rb.JioRls])
def test_rls_gives_the_same_bits_however_the_stream_is_cut(path, kind, dtype):
    for m in (1, 2, 3, 8, 13, 37, 66):
        a, x = noise(0, m), noise(1, 150 if EMULATED else 1200, m).astype(dtype)
        whole, cut = kind(a, dtype=dtype), kind(a, dtype=dtype)
        pieces = [cut.process(part) for part in np.split(x, [1, 2, 3, 5, 20, 21, 37, 100, 613])]
        assert np.array_equal(np.concatenate(pieces), whole.process(x))
        assert np.array_equal(cut.weights, whole.weights)


@pytest.mark.parametrize("dtype", TOLERANCE)
def test_rls_rows_that_are_divided_by_f_survive_zeros(path, dtype):
    a, x = np.ones(66, complex), noise(1, 120, 66)
    x[:, [3, 4, 5, 65]] = x[40:50] = 0
    x[:, 9] = x[:, 8]
    y, w = reference.full_rank_rls(x, a, **MEMORY)
    beamformer = rb.FullRankRls(a, dtype=dtype, **MEMORY)
    output = beamformer.process(x.astype(dtype))
    assert error(output, y) < TOLERANCE[dtype] and error(beamformer.weights, w) < TOLERANCE[dtype]
    assert not output[40:50].any()


@pytest.mark.parametrize("forgetting", [1e-3, 0.5, 0.9])
def test_smi_with_a_memory_shorter_than_a_chunk(path, forgetting):
    a, x = noise(0, 3), noise(1, 300, 3)
    y, w = reference.smi(x, a, [1], forgetting, 0.1, 100)
    beamformer = rb.Smi(a, forgetting=forgetting, loading=0.1, update_every=100, dtype=np.complex64)
    assert error(beamformer.process(x.astype(np.complex64)), y) < 1e-5
    assert error(beamformer.weights, w) < 1e-5


def test_short_silences_are_exact(path):
    a, x = noise(0, 6), noise(1, 400, 6)
    x[:30] = x[100:300] = 0
    y, _ = reference.full_rank_rls(x, a, **MEMORY)
    assert error(rb.FullRankRls(a, **MEMORY).process(x), y) < 1e-10
    y, _ = reference.on_covariance(reference.avf_weights, x, a, 4, **MEMORY)
    assert error(rb.Avf(a, **MEMORY).process(x), y) < 1e-10


@pytest.mark.parametrize("count", [0, 1, 31, 40000])
def test_int16_conversion(path, count):
    from rrbeam._kernels.convert import scale_int16

    raw = np.random.default_rng(0).integers(-32768, 32768, count, dtype=np.int16)
    raw[:2] = [32767, -32768][:count]
    out = np.empty(count, np.float32)
    for limit in (2047, 32767):
        assert scale_int16(raw, 2**-11, out, limit) == np.sum((raw >= limit) | (raw < -limit))
    assert np.array_equal(out, raw / 2048)
