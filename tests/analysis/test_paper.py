"""Designs, predictions and counts."""

import numpy as np
import pytest

import rrbeam as rb
from rrbeam import analysis
from rrbeam.experiments import figures, scenes
from tests import reference
from tests.helpers import error, jammed, noise

SCENE, _, A = jammed()
R = SCENE.covariance()
OPTIMUM = reference.lcmv(R, A)


def test_lcmv_reaches_the_optimum():
    assert SCENE.sinr(analysis.lcmv(R, A)) == pytest.approx(SCENE.optimum_sinr())
    C, f = noise(0, 8, 3), noise(1, 3)
    assert error(analysis.lcmv(R, rb.Constraints(C, f)), reference.lcmv(R, C, f)) < 1e-10


def test_reduced_rank_lcmv_is_the_papers_formula():
    S = noise(0, 8, 3)
    R_bar, a_bar = S.conj().T @ R @ S, S.conj().T @ A
    assert error(analysis.reduced_rank_lcmv(R, A, S), reference.lcmv(R_bar, a_bar)) < 1e-10
    assert analysis.minimum_variance(R, A, S) == pytest.approx(
        1 / np.vdot(a_bar, np.linalg.solve(R_bar, a_bar)).real
    )


@pytest.mark.parametrize("seed", range(5))
def test_appendix_i_the_minimum_is_kept_exactly_when_the_optimum_is_in_range(seed):
    least = analysis.minimum_variance(R, A)
    holding = np.c_[OPTIMUM, noise(seed, 8, 2)] @ noise(seed + 9, 3, 3)
    assert analysis.minimum_variance(R, A, holding) == pytest.approx(least, rel=1e-10)
    assert analysis.minimum_variance(R, A, holding + 0.01 * noise(seed + 20, 8, 3)) > least * (1 + 1e-6)


@pytest.mark.parametrize(("rank", "iterations"), [(1, 1), (4, 1), (4, 5), (8, 2)])
def test_the_alternating_design_is_the_full_rank_optimum_at_rank_one(rank, iterations):
    S, w_bar = analysis.jio_design(R, A, rank, iterations=iterations)
    assert S.shape == (8, rank) and np.linalg.matrix_rank(S) == 1
    assert error(S @ w_bar, OPTIMUM) < 1e-9


@pytest.mark.parametrize("elements", [16, 32])
def test_predicted_mse_is_within_a_decibel_of_simulation(elements):
    scene, checkpoints = scenes.figure_4(elements), range(50, 1000, 50)
    simulated = np.mean([figures.simulated_mse(scene, checkpoints, seed) for seed in range(100, 250)], axis=0)
    for (step_s, step_w), measured in zip(figures.STEP_PAIRS, simulated, strict=True):
        predicted = analysis.predict_mse(scene, step_s=step_s, step_w=step_w, start="paper")[checkpoints]
        assert abs(10 * np.log10(predicted / measured)).max() < 1


def test_predicted_mse_is_the_error_against_the_sent_signal():
    scene = scenes.figure_4(16)
    errors = []
    for seed in range(60):
        x = rb.open(scene.replace(seed=seed)).read()
        sent = rb.open(scene.replace(seed=seed, interferers=[], noise_db=-300)).read()[:, 0]
        errors.append(
            abs(sent - rb.JioSg(scene.array.steering(15), step_s=1e-3, step_w=1e-3).process(x)) ** 2
        )
    predicted = analysis.predict_mse(scene, step_s=1e-3, step_w=1e-3)
    assert predicted[500:].mean() == pytest.approx(np.mean(errors, axis=0)[500:].mean(), rel=0.15)


@pytest.mark.parametrize(
    ("scene", "start", "beyond"),
    [
        (scenes.figure_4(), "quiescent", 1.3),
        (scenes.figure_4(), "paper", 3),
        (SCENE, "quiescent", 3),
        (SCENE, "paper", 8),
    ],
)
def test_the_stability_check_separates_steps_that_converge_from_ones_that_diverge(scene, start, beyond):
    R, a = scene.covariance(), scene.array.steering(scene.signal.azimuth)
    limit = analysis.step_limit(R, a, step_s=1, step_w=1, start=start)
    assert limit < analysis.step_limit(R, a, step_s=1, step_w=1, start=start, mean_square=False)
    for factor, stable in ((0.7, True), (beyond, False)):
        options = {"step_s": factor * limit, "step_w": factor * limit, "start": start}
        assert analysis.is_stable(R, a, **options) is stable
        for seed in range(4):
            try:
                rb.JioSg(a, **options).process(rb.open(scene.replace(seed=seed, snapshots=5000)).read())
                converged = True
            except rb.DivergenceError:
                converged = False
            assert converged is stable


def test_table_one_at_a_point_worked_by_hand():
    assert {name: tuple(analysis.operations(name, 10, 3)) for name in analysis.TABLE_ONE} == {
        "full-rank-sg": (31, 32),
        "full-rank-rls": (283, 622),
        "jio-sg": (114, 117),
        "jio-rls": (289, 810),
        "mswf-sg": (207, 273),
        "mswf-rls": (432, 471),
        "avf": (1186, 1365),
    }


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: analysis.lcmv(np.ones((8, 8)), A), "singular"),
        (lambda: analysis.lcmv(noise(0, 8, 8), A), "Hermitian"),
        (lambda: analysis.lcmv(np.eye(7), A), r"shape \(8, 8\)"),
        (lambda: analysis.reduced_rank_lcmv(R, A, np.zeros((8, 2))), "projection cannot meet"),
        (lambda: analysis.reduced_rank_lcmv(R, A, np.ones((2, 8))), "transposed"),
        (lambda: analysis.predict_mse(scenes.figure_8(), step_s=1e-3, step_w=1e-3), "stationary"),
        (lambda: analysis.operations("smi", 8), "algorithm"),
    ],
)
def test_errors(call, message):
    with pytest.raises(rb.UsageError, match=message):
        call()
