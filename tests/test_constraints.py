import numpy as np
import pytest

import rrbeam as rb
from tests import reference
from tests.helpers import error, in_pieces, noise

ARRAY = rb.Array.ula(11)
C, F, X = noise(0, 11, 3), np.array([1, 0.5j, 0]), noise(1, 700, 11) + 5 * noise(2, 700, 1) * noise(3, 11)


@pytest.mark.parametrize("kind", [rb.FullRankRls, rb.JioRls])
@pytest.mark.parametrize(("m", "k"), [(2, 2), (11, 3), (19, 10), (33, 2)])
def test_rls_matches_the_closed_form(kind, m, k):
    C, f, x = noise(0, m, k), noise(1, k), noise(2, 600, m)
    beamformer = kind(rb.Constraints(C, f), forgetting=0.99, delta=2)
    y = in_pieces(beamformer, x)
    assert error(beamformer.weights, reference.lcmv(reference.covariance(x, 0.99, 2), C, f)) < 1e-9
    assert y[50] == pytest.approx(np.vdot(reference.lcmv(reference.covariance(x[:50], 0.99, 2), C, f), x[50]))


def test_steering_between_numbers_of_constraints():
    beamformer = rb.JioRls(C[:, 0], forgetting=0.99, delta=2)
    beamformer.process(X[:300])
    beamformer.steer(rb.Constraints(C, F))
    beamformer.process(X[300:])
    assert error(beamformer.weights, reference.lcmv(reference.covariance(X, 0.99, 2), C, F)) < 1e-9


def test_smi_and_full_rank_sg_match_numpy():
    y, _ = reference.smi(X, C, F, 0.99, 0.01, 100)
    assert (
        error(rb.Smi(rb.Constraints(C, F), forgetting=0.99, loading=0.01, update_every=100).process(X), y)
        < 1e-9
    )
    y, _ = reference.full_rank_sg(X, C, reference.lcmv(np.eye(11), C, F), 1e-4)
    assert error(rb.FullRankSg(rb.Constraints(C, F), step=1e-4).process(X), y) < 1e-9


@pytest.mark.parametrize("options", [{}, {"rank": 1}, {"rank": 11}, {"rank": "auto"}, {"start": "paper"}])
def test_jio_sg_keeps_every_constraint_while_it_learns(options):
    beamformer = rb.JioSg(rb.Constraints(C, F), **options)
    before = np.mean(abs(beamformer.process(X, adapt=False)) ** 2)
    for step, part in enumerate(np.split(np.tile(X, (3, 1)), 21)):
        beamformer.process(part)
        if step == 10:
            beamformer.steer(rb.Constraints(C, F))
        assert error(C.conj().T @ beamformer.weights, F) < 1e-10
    assert np.mean(abs(beamformer.process(X, adapt=False)) ** 2) < 0.85 * before


@pytest.mark.parametrize("kind", [rb.MswfSg, rb.MswfRls, rb.Avf, rb.Robust])
def test_the_others_refuse_several_but_take_any_one(kind):
    with pytest.raises(rb.UsageError, match="takes one constraint, not 3"):
        kind(rb.Constraints(C, F))
    beamformer = kind(rb.Constraints(C[:, 0], 2j))
    beamformer.process(X)
    assert np.vdot(C[:, 0], beamformer.weights) == pytest.approx(2j)


@pytest.mark.parametrize("array", [ARRAY, rb.Array.uca(9), rb.Array.ura(3, 5)])
@pytest.mark.parametrize("order", [0, 1, 2])
def test_nulls_and_derivatives(array, order):
    weights = rb.DelayAndSum(
        rb.Constraints.toward(array, 20, 10, nulls=[-30, (60, 5)], derivatives=order)
    ).weights
    assert abs(weights.conj() @ array.steering([20, -30, 60], [10, 0, 5])) == pytest.approx(
        [1, 0, 0], abs=1e-10
    )
    # About the array's centre, the response leaves 1 only at the next order.
    centred = array.positions - array.positions.mean(axis=0)

    def response(offset):
        az, el = np.radians([20 + offset, 10])
        return np.vdot(
            weights,
            np.exp(2j * np.pi * centred @ [np.cos(el) * np.cos(az), np.cos(el) * np.sin(az), np.sin(el)]),
        )

    assert abs(response(0.02) - response(0)) / abs(response(0.01) - response(0)) > 0.9 * 2 ** (order + 1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: rb.Constraints(np.c_[C, C[:, 0] - 2 * C[:, 2]], [1, 0, 0, 0]),
            "column 3 of C follows from column 0 of C and column 2 of C",
        ),
        (
            lambda: rb.Constraints.toward(ARRAY, 20, nulls=[-5, 160]),
            "the null at 160° follows from the look at 20°;",
        ),
        (lambda: rb.Constraints.toward(ARRAY, 90, derivatives=1), "derivative 1 is zero"),
        (lambda: rb.Constraints.toward(rb.Array.ula(2), 0, nulls=[20, 40]), "3 constraints are too many"),
        (lambda: rb.Constraints(C.T, F), "C looks transposed"),
        (lambda: rb.Constraints(C, [0, 0, 0]), "f is all zero"),
        (lambda: rb.JioSg([0, 1], start="paper"), "start='paper'"),
        (lambda: rb.JioSg(rb.Constraints(C, F), start="paper", rank="auto"), "start='quiescent'"),
    ],
)
def test_errors_name_the_constraints(make, message):
    with pytest.raises(rb.UsageError, match=message):
        make()
