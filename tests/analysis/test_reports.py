"""What Robust and scan say about the channels and the emitters."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rrbeam as rb
from rrbeam import Array, Emitter, Scene
from rrbeam.analysis.spectra import survey
from tests.helpers import PRECISIONS, noise

SCENE = Scene(Array.ula(8), Emitter(10, 5), [Emitter(-40, 30), Emitter(45, 15)], snapshots=4096)


def report_on(scene, look, x=None, **options):
    beamformer = rb.Robust(scene.array.steering(look), **{"array": scene.array} | options)
    beamformer.train(rb.open(scene).read() if x is None else x)
    return beamformer, beamformer.reports[0]


def spoiled(fault, scene):
    x, hiss = rb.open(scene.replace(noise_db=-300)).read(), noise(1, scene.snapshots, len(scene.array))
    if fault == "deaf":
        x[:, 2] = 0
    elif fault == "noise":
        hiss *= 10 ** (np.resize([0, -3, 3, 0], len(scene.array)) / 20)
    x += hiss
    x[:, 2] = {"dead": 0, "39 dB down": x[:, 2] / 89, "copy of 0": x[:, 0], "copy of 3": x[:, 3]}.get(
        fault, x[:, 2]
    )
    return x


FAULTS = {
    "dead": "is dead",
    "39 dB down": "is dead",
    "deaf": "is de",  # Beside a strong jammer, its noise alone is as good as dead.
    "copy of 0": "is a duplicate of channel 0",
    "copy of 3": "is a duplicate of channel 3",
    "noise": "has 3 dB more noise",
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(
    "scene", [SCENE, SCENE.replace(array=Array.uca(7)), SCENE.replace(array=Array.ula(4), interferers=[])]
)
def test_scan_names_a_faulty_channel_and_finds_exactly_the_emitters(scene, fault):
    x = spoiled(fault, scene)
    report = survey(x.T @ x.conj() / len(x), scene.array, len(x), None)
    found = np.array([(one.azimuth, one.snr_db) for one in report.emitters])
    assert found == pytest.approx(np.array(sorted((e.azimuth, e.power_db) for e in scene.emitters)), abs=0.8)
    assert report.channels[2].startswith(FAULTS[fault]) and (fault == "noise" or len(report.channels) == 1)
    assert f"channel 2 {report.channels[2]}" in report.warnings


def test_unequal_noise_is_no_emitter_where_four_channels_cannot_measure_it():
    scene = SCENE.replace(array=Array.ula(4), interferers=SCENE.interferers[:1])
    x = spoiled("noise", scene)
    found = rb.analysis.find_emitters(x.T @ x.conj(), scene.array, len(x))
    assert [one.azimuth for one in found] == pytest.approx([-40, 10], abs=0.8)


@pytest.mark.parametrize("fault", [name for name in FAULTS if name != "noise"])
@pytest.mark.parametrize("dtype", PRECISIONS)
@pytest.mark.parametrize("array", [SCENE.array, None])
def test_robust_leaves_a_faulty_channel_out(fault, dtype, array):
    beamformer, report = report_on(SCENE, 10, spoiled(fault, SCENE), array=array, dtype=dtype)
    assert list(report.channels) == [2] and beamformer.weights[2] == 0
    assert SCENE.sinr(beamformer.weights) > SCENE.optimum_sinr() - 1.2


def test_sound_channels_get_no_warning():
    for seed in range(20):
        scene = SCENE.replace(seed=seed, snapshots=32 << seed % 8, gain_error=0.05, phase_error=3)
        report = report_on(scene, 11)[1]
        assert (report.signal, report.warnings) == ("seen", ())


def test_two_channels_that_null_a_jammer_cannot_tell_if_the_signal_is_there():
    scene = Scene(Array.ula(2), Emitter(10, 10), [Emitter(-30, 35)])
    beamformer, report = report_on(scene, 10)
    assert scene.sinr(beamformer.weights) > scene.optimum_sinr() - 0.5
    assert report.signal == "cannot tell" and "no noise floor" in report.warnings[0]
    assert report_on(SCENE.replace(signal=None), 10)[1].signal == "not seen"


def test_a_wrong_geometry_or_vector_gets_a_warning():
    x = rb.open(SCENE.replace(array=Array.uca(8))).read()
    assert "unexplained" in report_on(SCENE, 10, x)[1].warnings[-1]
    assert "measure it again" in report_on(SCENE, 13, array=None)[1].warnings[-1]


def test_a_strong_emitters_misfit_is_not_credited_to_a_weak_one():
    with rb.open("examples/imperfect.toml") as source:
        x = source.read()
    jammer, signal = rb.analysis.find_emitters(x.T @ x.conj(), source.array, len(x))
    assert (signal.snr_db, jammer.snr_db) == pytest.approx((0, 31), abs=1)


@pytest.mark.parametrize(
    ("array", "elevation", "count"),
    [
        (Array.ula(8), 0, 1),
        (Array.ula(6, 1.5), 0, 5),
        (Array.uca(8), 25, 1),
        (Array(noise(0, 9, 3).real), 25, 0),
    ],
    ids=["line", "grating lobes", "plane", "volume"],
)
def test_aliases_are_the_other_directions_with_the_same_phases(array, elevation, count):
    scene = Scene(array, Emitter(10, 30, elevation=elevation))
    (one,) = rb.analysis.find_emitters(scene.covariance(), array, 10_000)
    assert (one.azimuth, one.elevation) == pytest.approx((10, elevation), abs=0.01)
    assert len(one.aliases) == count
    for alias in one.aliases:
        assert abs(np.vdot(array.steering(*alias), array.steering(10, elevation))) == pytest.approx(
            len(array)
        )
        assert np.hypot(alias[0] - 10, alias[1] - elevation) > 20


@pytest.mark.filterwarnings("error")
@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    m=st.integers(1, 9),
    dimensions=st.integers(0, 3),
    seed=st.integers(0, 999),
    snapshots=st.sampled_from([0, 1, 3, 10, 300]),
    hiss=st.sampled_from([0, 1e-5, 1]),
    fault=st.sampled_from([None, "dead", "doubled", "huge", "alone"]),
    tolerance=st.sampled_from([0, 4, 45]),
    dtype=st.sampled_from(PRECISIONS),
)
def test_any_input_gives_finite_weights_and_reports(
    m, dimensions, seed, snapshots, hiss, fault, tolerance, dtype
):
    array = Array(noise(seed, m, 3).real * (np.arange(3) < dimensions))
    x = noise(seed, snapshots, seed % 4) @ array.steering(np.arange(seed % 4) * 50.0 + 9).T
    x += hiss * noise(seed + 1, snapshots, m)
    x[:, 0] = {"dead": 0, "doubled": x[:, -1], "huge": 1e6 * x[:, 0]}.get(fault, x[:, 0])
    x[:, 1:] *= fault != "alone"
    nulled = rb.Constraints(np.column_stack([array.steering(10), noise(seed, m)])[:, :m], [1, 0][:m])
    beamformer = rb.Robust(
        [nulled, noise(seed + 2, m)], array=array, look_tolerance=tolerance, track=seed % 2 == 0, dtype=dtype
    )
    assert np.isfinite(beamformer.process(x)).all() and np.isfinite(beamformer.weights).all()
    for report in beamformer.reports:
        numbers = [report.misfit, *(report.look or ())]
        numbers += [number for one in report.emitters for number in (one.azimuth, one.elevation, one.snr_db)]
        assert np.isfinite(numbers).all() and 0 <= report.misfit <= 1
