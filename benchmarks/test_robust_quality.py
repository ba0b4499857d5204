"""Robust's SINR on scenes drawn at random, none of which was used while it was designed."""

import functools

import numpy as np
import pytest

from rrbeam.experiments import monte_carlo
from tests.random_scenes import draw, margins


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
