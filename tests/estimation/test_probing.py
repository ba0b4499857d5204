"""Probing on a scene, with any partition and no board."""

import numpy as np
import pytest

import rrbeam as rb
from rrbeam.estimation.probing import Prober

PARTITIONS = {
    "halves": (rb.Array.ula(8), [range(4), range(4, 8)]),
    "interleaved": (rb.Array.ula(9), [range(0, 9, 3), range(1, 9, 3), range(2, 9, 3)]),
    "unequal": (rb.Array.uca(7, 0.6), [[0, 1, 2], [3, 4, 5, 6]]),
    "one channel": (rb.Array.ula(5), [range(5)]),
}


def probing(array, subarrays, gain=lambda count: 1):
    scene = rb.Scene(array, rb.Emitter(10, 10), [rb.Emitter(-30, 30), rb.Emitter(55, 30)], snapshots=None)
    source = rb.open(scene)

    def measure(weights):
        x = source.read(3200) * gain(prober.settings)
        y = np.array([x[:, part] @ weights[part].conj() for part in map(list, subarrays)])
        return weights, y @ y.conj().T / len(x)

    prober = Prober(array, subarrays, measure)
    return scene, prober


@pytest.mark.parametrize("partition", PARTITIONS)
def test_it_nears_the_optimum_with_the_digital_weights_held(partition):
    scene, prober = probing(*PARTITIONS[partition])
    found = prober.adapt((10, 0), scene.array.steering(10))
    assert scene.sinr(found.weights) > scene.optimum_sinr() - 4 > scene.sinr(scene.array.steering(10))
    assert [one.azimuth for one in found.report.emitters] == pytest.approx([-30, 10, 55], abs=1)
    assert found.steady


def test_new_weights_that_measure_worse_are_not_taken():
    scene, prober = probing(*PARTITIONS["halves"], gain=lambda count: 1 + (count == 76))
    old = np.linalg.solve(scene.covariance(), scene.array.steering(10))
    assert prober.adapt((10, 0), old).weights is old and prober.settings == 78


@pytest.mark.parametrize("subarrays", [[[0, 1], [1, 2, 3]], [[0, 1, 2]], [[0, 1, 2, 3], []]], ids=str)
def test_a_wrong_partition(subarrays):
    with pytest.raises(rb.UsageError, match="each of the 4 elements once"):
        Prober(rb.Array.ula(4), subarrays, None)
