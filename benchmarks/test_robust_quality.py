"""Robust's SINR on scenes drawn at random, none of which was used while it was designed."""

import functools

import numpy as np
import pytest

import rrbeam as rb
from rrbeam.experiments import monte_carlo
from tests import imperfect_receivers
from tests.random_scenes import Case, draw, margins


def score(exact, seed):
    return margins(draw(seed, exact))


@pytest.mark.parametrize(
    ("exact", "scenes", "allowed", "share"), [(True, 100, 1, 0.98), (False, 300, 1.5, 0.95)]
)
def test_random_scenes(benchmark, exact, scenes, allowed, share):
    scores = benchmark.pedantic(
        monte_carlo, (functools.partial(score, exact), scenes), {"seed": 1000}, rounds=1
    )
    for column, snapshots in zip(scores.T, (64, 1024), strict=True):
        benchmark.extra_info[f"{snapshots} snapshots"] = (
            f"{np.sum(column > -allowed)} of {scenes} within {allowed} dB; "
            f"median {np.median(column):+.2f}, worst {column.min():+.1f} dB"
        )
    assert np.mean(scores > -allowed) >= share


@pytest.mark.parametrize("placed", [True, False])
def test_imperfect_receivers(benchmark, placed):
    for name, scores in benchmark.pedantic(
        imperfect_receivers.check, (placed, range(20_000, 21_000))
    ).items():
        under = [np.sum(scores[:, 1] < -level) for level in (3, 8)]
        first = [np.sum(scores[:100, 1] < -level) for level in (3, 8)]
        benchmark.extra_info[name] = (
            f"{scores[:, 0].mean():+.1f} dB on the best load, {scores[:, 1].mean():+.1f} on delay-and-sum; "
            f"of 1,000, {under[0]} are 3 dB under that and {under[1]} are 8 dB under "
            f"({first[0]} and {first[1]} of the first 100)"
        )


def small_exact_array(m, seed):
    """As `draw`'s exact scenes, but with interferers anywhere outside the main lobe's half-power points."""
    rng, array = np.random.default_rng([seed, m]), rb.Array.ula(m)
    signal = rb.Emitter(rng.uniform(-45, 45), rng.uniform(-15, 20))
    clear = [
        t for t in rng.uniform(-70, 70, 99) if abs(np.vdot(*array.steering([t, signal.azimuth]).T)) < 0.7 * m
    ]
    others = [rb.Emitter(t, signal.power_db + rng.uniform(0, 50)) for t in clear[: rng.integers(m // 3 + 2)]]
    return margins(Case(rb.Scene(array, signal, others), signal.azimuth + rng.uniform(-3, 3), True))


@pytest.mark.parametrize("m", [2, 4, 8])
def test_small_exact_arrays(benchmark, m):
    scores = benchmark.pedantic(monte_carlo, (functools.partial(small_exact_array, m), 100), {"seed": 1000})
    for column, snapshots in zip(scores.T, (64, 1024), strict=True):
        benchmark.extra_info[f"{snapshots} snapshots"] = (
            f"{np.sum(column > -1)} of 100 within 1 dB; worst {column.min():+.1f} dB"
        )
    assert np.mean(scores > -1) >= 0.8
