"""Several beams from one covariance."""

import copy

import numpy as np
import pytest

import rrbeam as rb
from rrbeam import _kernels
from tests.helpers import PRECISIONS, error, in_pieces, jammed, noise

SCENE, X, _ = jammed(snapshots=700)
LOOKS = SCENE.array.steering([10, 50, -60])
several = pytest.mark.parametrize("kind", [rb.DelayAndSum, rb.Smi, rb.Robust])


@pytest.mark.parametrize("kind", [rb.DelayAndSum, rb.Smi])
@pytest.mark.parametrize("dtype", PRECISIONS)
@pytest.mark.parametrize(("elements", "beams"), [(2, 5), (3, 2), (8, 4), (17, 3), (50, 2)])
@pytest.mark.parametrize("path", _kernels.AVAILABLE)
def test_each_beam_is_what_it_would_be_alone(kind, dtype, elements, beams, path, monkeypatch):
    monkeypatch.setenv("RRBEAM_KERNEL", path)
    x, steering = noise(0, 301, elements).astype(dtype), noise(1, elements, beams)
    x[[0, 77, 300], 1] = np.nan
    beamformer = kind(steering, dtype=dtype)
    alone = [kind(a, dtype=dtype) for a in steering.T]
    tolerance = 1e-9 if dtype is np.complex128 else 1e-2
    assert error(in_pieces(beamformer, x), np.column_stack([one.process(x) for one in alone])) < tolerance
    assert error(beamformer.weights, np.column_stack([one.weights for one in alone])) < tolerance
    assert beamformer.skipped == 3


@pytest.mark.parametrize("dtype", PRECISIONS)
@pytest.mark.parametrize("path", _kernels.AVAILABLE)
def test_fixed_beams_are_a_matrix_product_that_stays_within_its_output(dtype, path, monkeypatch):
    monkeypatch.setenv("RRBEAM_KERNEL", path)
    x = noise(0, 1100, 3).astype(dtype)
    for beams in (2, 3, 4, 9):
        beamformer = rb.DelayAndSum(noise(1, 3, beams), dtype=dtype)
        for n in (*range(1, 34), len(x)):
            out = np.full((n + 8, beams), 7, dtype)
            assert error(beamformer.process(x[:n], out=out[:n]), x[:n] @ beamformer.weights.conj()) < 1e-6
            assert (out[n:] == 7).all()


@pytest.mark.parametrize("kind", [rb.DelayAndSum, rb.Smi])
def test_each_beam_has_its_own_constraints(kind):
    beams = [rb.Constraints.toward(SCENE.array, 10, nulls=[70]), rb.Constraints.toward(SCENE.array, 50)]
    beamformer = kind(beams)
    assert error(beamformer.process(X), np.column_stack([kind(one).process(X) for one in beams])) < 1e-9
    assert beamformer.constraints == beams


@several
def test_freezing_out_and_steering(kind):
    beamformer, turned = kind(LOOKS), kind(LOOKS[:, ::-1])
    for each in (beamformer, turned):
        each.train(X)
    for out in (np.empty((len(X), 3), complex), np.empty((3, len(X)), complex).T):
        assert beamformer.process(X, out=out, adapt=False) is out
        assert error(out, X @ beamformer.weights.conj()) < 1e-12
    beamformer.steer(LOOKS[:, ::-1])
    assert error(beamformer.weights, turned.weights) < 1e-8


@several
def test_saved_and_copied_beams_go_on_alike(kind, tmp_path):
    beamformer = kind(LOOKS)
    beamformer.process(X[:333])
    beamformer.save(tmp_path / "state")
    twins = [rb.load(tmp_path / "state"), copy.copy(beamformer)]
    expected = beamformer.process(X[333:])
    for twin in twins:
        assert np.array_equal(twin.process(X[333:]), expected)


def test_one_column_is_one_beam():
    for steering in (LOOKS[:, :1], [rb.Constraints.toward(SCENE.array, 10)]):
        assert rb.Smi(steering).process(X).shape == (len(X),)


def test_what_cannot_work_is_refused():
    beamformer = rb.Smi(LOOKS)
    mixed = [rb.Constraints.toward(rb.Array.ula(size), 0) for size in (4, 8)]
    for attempt, message in [
        (lambda: rb.JioRls(LOOKS), "JioRls forms one beam.*Smi"),
        (lambda: rb.Smi(mixed), "same number of elements"),
        (lambda: beamformer.steer(LOOKS[:, 0]), "number of beams is 3"),
        (lambda: beamformer.process(X, out=np.empty(len(X), complex)), r"shape \(700, 3\)"),
        (lambda: beamformer.process(X, out=np.empty((len(X), 2), complex)), r"shape \(700, 3\)"),
    ]:
        with pytest.raises(rb.UsageError, match=message):
            attempt()
