"""Bad input gets an error that names the argument."""

import numpy as np
import pytest

import rrbeam as rb
from tests.helpers import EVERY, RANKED, noise

A = np.ones(4)


@pytest.mark.parametrize("kind", EVERY)
@pytest.mark.parametrize(
    ("steering", "message"),
    [
        (np.zeros(4), "steering vector is zero"),
        ([1, np.nan], "steering vector holds NaN"),
        (np.ones((4, 2, 2)), r"steering vector must have shape \(M,\)"),
        ([], r"steering vector must have shape \(M,\)"),
        ("north", "steering vector must hold numbers"),
        (np.ones(1025), "steering vector has 1,025 elements; the limit is 1,024"),
        (1e-120 * A, "steering vector is too large or small"),
    ],
)
def test_steering(kind, steering, message):
    with pytest.raises(rb.UsageError, match=message):
        kind(steering)


@pytest.mark.parametrize("kind", EVERY)
def test_snapshots_and_out(kind):
    beamformer, x = kind(A), noise(0, 10, 4)
    read_only = np.broadcast_to(np.zeros(10, complex), 10)
    for snapshots, out, message in [
        (x.T, None, "looks transposed"),
        (x[:, :3], None, r"snapshots must have shape \(N, 4\)"),
        (x[0], None, "for one snapshot"),
        (x[None], None, "snapshots must have shape"),
        ([[1, 2, 3, 4], [1]], None, "snapshots has rows of different lengths"),
        ([list("abcd")], None, "snapshots must hold numbers"),
        (x, np.empty(9, complex), r"out must be an array of shape \(10,\)"),
        (x, np.empty(10, np.complex64), "out must be .* complex128"),
        (x, [0] * 10, "out must be"),
        (x, read_only, "out is read-only"),
        (x, x.ravel()[:10], "out overlaps"),
        (x, x[:, 0], "out overlaps"),
    ]:
        with pytest.raises(rb.UsageError, match=message):
            beamformer.process(snapshots, out=out)
    with pytest.raises(rb.UsageError, match="steering must have 4 elements"):
        beamformer.steer(np.ones(5))
    assert np.array_equal(beamformer.process(x), kind(A).process(x))


@pytest.mark.parametrize(
    ("kind", "name", "values"),
    [
        *((kind, "rank", [0, 5, 2.0, True, "best"]) for kind in RANKED),
        *((kind, "dtype", [float, "c32x", None]) for kind in EVERY),
        *((kind, "forgetting", [0, 1.01, np.nan, "1"]) for kind in (rb.JioRls, rb.Avf, rb.Smi, rb.Robust)),
        *((kind, "delta", [0, -1, np.inf, 1j]) for kind in (rb.FullRankRls, rb.MswfRls)),
        *((kind, "update_every", [0, 2.5, 2**70]) for kind in (rb.Smi, rb.Robust)),
        (rb.FullRankSg, "step", [0, -1, np.nan]),
        (rb.MswfSg, "step", [0, 1]),
        (rb.JioSg, "step_s", [0]),
        (rb.JioSg, "step_w", [-1]),
        (rb.JioSg, "start", ["zero"]),
        (rb.JioSg, "rank_range", [(1, 2)]),
        (rb.Smi, "loading", [-1, np.inf]),
        (rb.Robust, "look_tolerance", [-1, 90]),
        (rb.Robust, "array", [rb.Array.ula(5), "ula:4"]),
    ],
)
def test_parameters(kind, name, values):
    for value in values:
        with pytest.raises(rb.UsageError, match=name):
            kind(A, **{name: value})


@pytest.mark.parametrize("rank_range", [3, (0, 2), (3, 2), (5, 8), (1, 2, 3), "ab"])
def test_rank_range(rank_range):
    with pytest.raises(rb.UsageError, match="rank_range"):
        rb.Avf(A, rank="auto", rank_range=rank_range)


@pytest.mark.slow
@pytest.mark.parametrize("kind", EVERY)
def test_the_largest_array_works(kind):
    a = np.ones(1024)
    beamformer = kind(a, dtype=np.complex64)
    assert np.isfinite(beamformer.process(noise(0, 2, 1024))).all()
    assert np.vdot(beamformer.weights, a) == pytest.approx(1, abs=1e-3)
