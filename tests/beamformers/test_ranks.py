"""rank="auto"."""

import numpy as np
import pytest

import rrbeam as rb
from rrbeam.beamformers import KERNELS
from tests import reference
from tests.helpers import RANKED, error, in_pieces, noise

SCENE = rb.Scene(
    rb.Array.ula(24),
    rb.Emitter(15, -10),
    [rb.Emitter(t, 3 * k) for k, t in enumerate((-60, -30, 0, 9, 45, 60))],
    noise_db=-12,
    snapshots=400,
)
X, A = rb.open(SCENE).read(), SCENE.array.steering(15)


@pytest.mark.parametrize("kind", [rb.MswfRls, rb.Avf, rb.MswfSg])
def test_auto_follows_the_fixed_rank_with_the_least_weighted_cost(kind):
    each = np.array([kind(A, rank=rank).process(X) for rank in range(3, 9)])
    cost, ranks = np.zeros(6), []
    for outputs in each.T:
        ranks.append(np.flatnonzero(cost <= cost.min() * (1 + 1e-8))[0])
        cost = 0.998 * cost + abs(outputs) ** 2
    beamformer = kind(A, rank="auto")
    assert error(in_pieces(beamformer, X), each[ranks, range(len(X))]) < 1e-8
    assert beamformer.rank == 3 + cost.argmin()
    assert len(set(ranks)) > 1


@pytest.mark.parametrize("path", KERNELS)
def test_rounding_does_not_break_a_tie(path, monkeypatch):
    """After i snapshots the Krylov space has i + 1 dimensions, so ranks 3 to 8 share three outputs."""
    monkeypatch.setenv("RRBEAM_KERNEL", path)
    for seed in range(20):
        x = noise(seed, 3, 24) + 100 * noise(seed + 100, 3, 1) * SCENE.array.steering(-30)
        beamformer = rb.MswfRls(A, rank="auto", delta=1)
        beamformer.process(x)
        assert beamformer.rank == 3


def test_jio_sg_truncates_and_rescales():
    y, ranks = reference.jio_sg(X, A, np.eye(24, 8), np.eye(8)[0], 1e-4, 1e-3, lowest=3)
    beamformer = rb.JioSg(A, rank="auto", step_s=1e-4, step_w=1e-3, start="paper")
    assert error(in_pieces(beamformer, X[:-1]), y[:-1]) < 1e-9
    assert beamformer.rank == ranks[-1] and len(set(ranks)) > 1
    assert beamformer.projection.shape == (24, beamformer.rank)
    assert error(beamformer.projection @ beamformer.reduced_weights, beamformer.weights) < 1e-12


@pytest.mark.parametrize(("kind", "options"), [*((k, {}) for k in RANKED), (rb.JioSg, {"start": "paper"})])
def test_gain_is_one_at_every_snapshot_and_the_rank_can_be_frozen(kind, options):
    beamformer = kind(A, rank="auto", **options)
    for r in X[:150]:
        weights = beamformer.weights
        assert np.vdot(weights, A) == pytest.approx(1, abs=1e-10)
        assert beamformer.process(r[None])[0] == pytest.approx(np.vdot(weights, r), rel=1e-8)
    rank, weights = beamformer.rank, beamformer.weights
    beamformer.freeze_rank()
    assert error(beamformer.weights, weights) < 1e-12
    for part in np.split(X[150:], 25):
        beamformer.process(part)
        assert beamformer.rank == rank
    assert np.vdot(beamformer.weights, A) == pytest.approx(1, abs=1e-10)
    beamformer.reset()
    assert np.array_equal(beamformer.process(X), kind(A, rank="auto", **options).process(X))


@pytest.mark.parametrize("kind", RANKED)
def test_the_range_is_cut_to_fit(kind):
    assert kind(np.ones(2), rank="auto").rank == kind(np.ones(2)).rank == 2
    assert kind(A, rank="auto").rank == 3
    assert kind(A, rank="auto", rank_range=(5, 6)).rank == 5
    assert kind(A).rank == 4
