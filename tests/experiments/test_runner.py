from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import rrbeam as rb
from rrbeam.experiments import figures, monte_carlo, scenes, sinr_curve

TRIAL = partial(figures.simulated_mse, scenes.figure_4(8), range(0, 200, 50))
EXPECTED = np.array([TRIAL(seed) for seed in range(5, 75)])


@pytest.mark.parametrize(
    "make", [partial(ProcessPoolExecutor, 1), partial(ProcessPoolExecutor, 3), ThreadPoolExecutor]
)
def test_any_executor_gives_the_numbers_of_a_plain_loop(make):
    done = []
    with make() as executor:
        assert np.array_equal(
            monte_carlo(TRIAL, 70, seed=5, executor=executor, progress=done.append), EXPECTED
        )
    assert sum(done) == 70


def test_the_default_takes_functions_that_cannot_be_pickled():
    assert np.array_equal(monte_carlo(TRIAL, 70, seed=5), EXPECTED)
    assert np.array_equal(monte_carlo(lambda seed: TRIAL(seed), 70, seed=5), EXPECTED)


def test_on_a_local_dask_cluster():
    distributed = pytest.importorskip("distributed")
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **quiet) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert np.array_equal(monte_carlo(TRIAL, 70, seed=5, executor=client.get_executor()), EXPECTED)


def test_a_failed_trial_is_raised():
    with pytest.raises(ZeroDivisionError):
        monte_carlo(lambda seed: 1 / (seed - 3), 9)


def test_sinr_curve_follows_a_change_of_scene():
    scene = scenes.figure_8()
    a = scene.array.steering(15)
    assert sinr_curve(rb.DelayAndSum(a), scene, [0, 799, 800]) == pytest.approx(
        [scene.sinr(a, t) for t in (0, 799, 800)]
    )
    with pytest.raises(rb.UsageError, match="checkpoints"):
        sinr_curve(rb.DelayAndSum(a), scene, [9, 3])


def test_a_curve_refuses_subbands():
    scene = scenes.figure_4(8)
    with pytest.raises(rb.UsageError, match="one beam without subbands"):
        sinr_curve(rb.Wideband(np.ones(len(scene.array))), scene, [10, 20])
