"""Wideband's SINR, measured on samples, against the optimum of the scene."""

import pytest

import rrbeam as rb
from tests.wide_scenes import draw, measured_sinr, trained

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("kind", "elements"),
    [("own bands", 2), ("skew", 2), ("echo", 2), ("ripple", 4), ("squint", 16), ("look error", 8)],
)
def test_near_the_optimum(kind, elements):
    scene, look = draw(kind, elements, 1)
    beamformer = trained(scene, look)
    measured = measured_sinr(scene, beamformer)
    assert scene.optimum_sinr() - 1.5 < measured < scene.optimum_sinr() + 0.2
    assert scene.sinr(beamformer) == pytest.approx(measured, abs=0.4)


@pytest.mark.parametrize(("elements", "seed", "off"), [(4, 2, 0), (8, 1, 2)])
def test_subbands_share_the_signals_fit_and_direction(elements, seed, off):
    """Alone, a few subbands here pass a jammer or cancel the signal."""
    scene, look = draw("overlapping", elements, seed)
    assert measured_sinr(scene, trained(scene, look + off)) > scene.optimum_sinr() - 1.5


@pytest.mark.parametrize("array", [rb.Array.ula(8), rb.Array.uca(5)], ids=["line", "circle"])
def test_a_signal_in_a_few_subbands_leads_the_look_of_all(array):
    signal = rb.Emitter(0, 10, sweep=20 / 200_000, band=(0.2, 0.1))
    scene = rb.Scene(
        array, signal, [rb.Emitter(-60, 30)], snapshots=200_000, sample_rate=1, frequency=10, squint=True
    )
    beamformer = rb.Wideband(array.steering(0), array, 32, 1, 10, track=True)
    beamformer.process(rb.open(scene).read())
    assert beamformer.look[0] == pytest.approx(20, abs=1.5)
    assert scene.sinr(beamformer, 199_999) > scene.optimum_sinr(199_999) - 2
    assert abs(beamformer.weights.conj() @ array.steering(20)).min() > 0.9
