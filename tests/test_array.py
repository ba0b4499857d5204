import numpy as np
import pytest

import rrbeam as rb


def test_a_line_follows_the_stated_sign():
    expected = np.exp(2j * np.pi * 0.4 * np.outer(np.arange(5), np.sin(np.radians([15, -70]))))
    assert rb.Array.ula(5, 0.4).steering([15, -70]) == pytest.approx(expected)
    assert rb.Array.ula(5, 0.4).steering(15) == pytest.approx(expected[:, 0])


def test_geometries():
    assert rb.Array.ura(2, 3).positions[4] == pytest.approx([0, 0.5, 0.5])
    assert rb.Array.uca(4, 1).positions == pytest.approx(
        np.array([[0, 0, 0], [-1, 1, 0], [-2, 0, 0], [-1, -1, 0]])
    )
    assert np.linalg.norm(rb.Array.uca(7).positions[1]) == pytest.approx(0.5)
    assert rb.Array.ula(2, 0.15, carrier=299_792_458 / 0.3).positions[1] == pytest.approx([0, 0.5, 0])
    assert rb.Array([[0, 0, 5], [0, 0, 5.25]]).steering(40, 90) == pytest.approx([1, 1j])


def test_steering_and_lcmv_agree_with_phased_array_modeling():
    peer = pytest.importorskip("phased_array")
    array = rb.Array.ula(12)
    y, zeros = array.positions[:, 1], np.zeros(12)
    # Its angles are from the normal of the x-y plane, and its sign is the transmitter's.
    theirs = [peer.steering_vector(2 * np.pi, y, zeros, angle, 0.0).conj() for angle in (20, -35, 50)]
    assert abs(array.steering([20, -35, 50]) - np.transpose(theirs)).max() < 1e-13
    geometry = peer.ArrayGeometry(x=y, y=zeros, z=zeros)
    weights = peer.null_steering_lcmv(geometry, 2 * np.pi, [(20, 0, 1), (-35, 0, 0), (50, 0, 0)]).conj()
    ours = rb.analysis.lcmv(np.eye(12), rb.Constraints.toward(array, 20, nulls=[-35, 50]))
    assert abs(ours - weights).max() < 1e-13


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rb.Array.ula(0), "elements"),
        (lambda: rb.Array.ula(1025), "1,024"),
        (lambda: rb.Array.ula(4, -1), "spacing"),
        (lambda: rb.Array.ura(40, 40), "rows × columns"),
        (lambda: rb.Array(np.zeros((3, 8))), "transposed"),
        (lambda: rb.Array([0, 1], carrier=0), "carrier"),
        (lambda: rb.Array.ula(4).steering(np.nan), "azimuth"),
        (lambda: rb.Array.ula(4).steering([1, 2], [1, 2, 3]), "elevation"),
    ],
)
def test_errors(make, message):
    with pytest.raises(rb.UsageError, match=message):
        make()
