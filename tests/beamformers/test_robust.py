import numpy as np
import pytest

import rrbeam as rb
from rrbeam import Array, Echo, Emitter, Scene
from rrbeam.experiments import scenes, sinr_curve
from tests.helpers import PRECISIONS, noise
from tests.random_scenes import Case, draw, margins

JAMMERS = [Emitter(-40, 30), Emitter(55, 20)]
SIGNAL = Emitter(10, 15)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_exact_arrays_reach_the_optimum_despite_a_look_error(seed):
    assert margins(draw(seed, exact=True)).min() > -1


@pytest.mark.slow
def test_elsewhere_it_matches_the_best_load_in_hindsight():
    # docs/robust.md gives the share of scenes that miss, and why. benchmarks/ runs ten times as many.
    scores = np.array([margins(draw(seed, exact=False), seeds=10) for seed in range(30)])
    assert np.mean(scores > -1.5) >= 0.93
    assert np.median(scores) > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("array", "signal", "others", "look"),
    [
        (Array.uca(12), Emitter(130, 15), [*JAMMERS, Emitter(-120, 25)], (133, 0)),
        (Array.ura(4, 4), Emitter(10, 15, elevation=20), [Emitter(15, 30, elevation=-35)], (12, 22)),
        (Array(noise(0, 12, 3).real * 1.2), Emitter(10, 15, elevation=20), [Emitter(-140, 30)], (12, 21)),
        (Array.ula(12, 1.5), SIGNAL, [Emitter(-12, 30), Emitter(22, 20)], (11, 0)),
        (Array.ula(12), Emitter(78, 15), JAMMERS[:1], (80, 0)),
        (Array.ula(8), Emitter(10, 50), JAMMERS, (12, 0)),
        (Array.ula(8), Emitter(10, 10, echoes=[Echo(-20, 0, phase=70)]), JAMMERS, (10, 0)),
        (Array.ula(16), Emitter(10, 10, echoes=[Echo(-20, -2), Echo(35, -3)]), JAMMERS, (12, 0)),
    ],
    ids=["circle", "grid", "volume", "grating lobes", "endfire", "strong signal", "echo", "two echoes"],
)
def test_other_geometries_and_echoes_reach_the_optimum(array, signal, others, look):
    assert margins(Case(Scene(array, signal, others), look[0], True), 8, elevation=look[1]).min() > -1


@pytest.mark.slow
@pytest.mark.parametrize(
    "scene",
    [
        Scene(Array.ula(8), SIGNAL, JAMMERS, gain_error=0.2, phase_error=25),
        Scene(Array.ula(4), SIGNAL, [Emitter(t, 18) for t in (-60, -35, -15, 40, 70)]),
        Scene(Array.ula(12), SIGNAL, [Emitter(-40, 30, echoes=[Echo(40, -3)])]),
        Scene(Array.ula(16), SIGNAL, [Emitter(13, 35)]),
    ],
    ids=["rough calibration", "crowded", "jammer with an echo", "jammer within the tolerance"],
)
def test_with_a_wrong_model_it_stays_near_the_best_load(scene):
    assert margins(Case(scene, 10, False)).min() > -2


@pytest.mark.parametrize("left", [0, 1])
def test_a_dead_element_is_left_out(left):
    def kill(x):
        x[:, 3] = left * noise(9, len(x))
        return np.arange(8) != 3

    assert margins(Case(Scene(Array.ula(8), SIGNAL, JAMMERS), 11, False), 8, kill).min() > 0


@pytest.mark.parametrize("m", [2, 4, 16])
@pytest.mark.parametrize("with_array", [True, False])
def test_training_without_the_signal_then_freezing(m, with_array):
    scene = Scene(Array.ula(m), Emitter(10, 25, start=300), JAMMERS[: m - 1], snapshots=600)
    x = rb.open(scene).read()
    beamformer = rb.Robust(scene.array.steering(10), array=scene.array if with_array else None)
    beamformer.train(x[:300])
    assert not any(emitter.wanted for emitter in beamformer.emitters)
    y = beamformer.process(x[300:], adapt=False)
    assert scene.sinr(beamformer.weights, 300) > scene.optimum_sinr(300) - 0.5
    assert 10 * np.log10(np.mean(abs(y) ** 2)) == pytest.approx(25, abs=1)


@pytest.mark.slow
def test_follows_figure_8s_change_of_scene():
    scene = scenes.figure_8()
    options = {"array": scene.array, "forgetting": 0.99, "update_every": 25}
    sinr = [
        sinr_curve(rb.Robust(scene.array.steering(15), **options), scene.replace(seed=k), [900])
        for k in range(20)
    ]
    assert np.mean(sinr) > scene.optimum_sinr(900) - 3


@pytest.mark.slow
@pytest.mark.parametrize("look", [10, 12])
def test_noise_that_is_not_quite_white_is_not_taken_for_the_signal(look):
    # Repeated snapshots, like oversampled ones, make ripples in the noise look too certain.
    for seed in range(10):
        scene = Scene(Array.ula(32), Emitter(10, 5), JAMMERS, snapshots=2048, seed=seed)
        x = rb.open(scene).read()
        beamformer = rb.Robust(
            scene.array.steering(look), array=scene.array, forgetting=1, update_every=32768
        )
        beamformer.process(np.tile(x, (16, 1)))
        assert scene.sinr(beamformer.weights) > scene.optimum_sinr() - 1


def test_reports_what_it_sees():
    scene = Scene(Array.ula(16), SIGNAL, JAMMERS, snapshots=2000)
    beamformer = rb.Robust(scene.array.steering(12.5), array=scene.array)
    assert (beamformer.rank, beamformer.emitters) == (0, [])
    assert beamformer.look == pytest.approx((12.5, 0), abs=1e-3)
    beamformer.process(rb.open(scene).read())
    assert beamformer.rank == 3 and beamformer.misfit < 1e-4
    assert beamformer.look == pytest.approx((10, 0), abs=0.05)
    seen = np.array([(one.azimuth, one.snr_db, one.wanted) for one in beamformer.emitters])
    assert seen == pytest.approx(np.array([(-40, 30, False), (10, 15, True), (55, 20, False)]), abs=0.4)

    rough = rb.Robust(scene.array.steering(10), array=scene.array)
    rough.process(rb.open(scene.replace(gain_error=0.1)).read())
    assert 0.003 < rough.misfit < 0.02


def test_the_look_moves_no_further_than_the_tolerance():
    scene = Scene(Array.ula(16), Emitter(13, 20), snapshots=512)
    for tolerance, low, high in ((4, 0.99, 2.01), (1, 0, 0.01), (0, 0, 0.01)):
        beamformer = rb.Robust(scene.array.steering(10), array=scene.array, look_tolerance=tolerance)
        beamformer.process(rb.open(scene).read())
        assert low <= abs(np.vdot(beamformer.weights, scene.array.steering(13))) < high


@pytest.mark.parametrize("kind", [rb.Smi, rb.Robust])
@pytest.mark.parametrize("dtype", PRECISIONS)
@pytest.mark.parametrize(
    "case", ["silence", "nan", "few", "one emitter", "the signal alone", "constant", "doubled"]
)
def test_degenerate_input_gives_finite_weights_that_meet_the_constraint(kind, dtype, case):
    array = Array.ula(32)
    a = array.steering(10)
    x = {
        "silence": np.zeros((600, 32)),
        "nan": np.full((600, 32), np.nan),
        "few": rb.open(Scene(array, Emitter(13, 20), JAMMERS)).read(16),
        "one emitter": noise(0, 600, 1) * array.steering(13),
        "the signal alone": noise(0, 600, 1) * a,
        "constant": np.ones((600, 32)),
        "doubled": np.repeat(noise(0, 600, 16), 2, axis=1),
    }[case]
    for options in ({"loading": 0}, {}) if kind is rb.Smi else ({"array": array}, {}):
        beamformer = kind(a, dtype=dtype, **options)
        assert np.isfinite(beamformer.process(x)).all()
        assert np.vdot(beamformer.weights, a) == pytest.approx(
            1, abs=1e-9 if dtype is np.complex128 else 1e-3
        )


@pytest.mark.parametrize("dtype", PRECISIONS)
@pytest.mark.parametrize("placed", [True, False])
def test_fixed_nulls_hold_and_cost_no_more_than_they_must(dtype, placed):
    scene = Scene(Array.ula(12), SIGNAL, JAMMERS, snapshots=4096)
    constraints = rb.Constraints.toward(scene.array, 10 + placed, nulls=[-20, -40])
    beamformer = rb.Robust(constraints, array=scene.array if placed else None, dtype=dtype)
    beamformer.process(rb.open(scene).read())
    tolerance = 1e-12 if dtype is np.complex128 else 1e-6
    assert constraints.C.conj().T @ beamformer.weights == pytest.approx([1, 0, 0], abs=tolerance)
    best = rb.analysis.lcmv(
        scene.interference_covariance(), rb.Constraints.toward(scene.array, 10, nulls=[-20, -40])
    )
    assert scene.sinr(beamformer.weights) > scene.sinr(best) - 0.5


def followed(scene, x, **options):
    """A beamformer that ran over x from a look at 0°, and its shortfall after each 2,000 snapshots."""
    beamformer, short = rb.Robust(scene.array.steering(0), array=scene.array, **options), []
    for at in range(2000, len(x) + 1, 2000):
        beamformer.process(x[at - 2000 : at])
        short.append(scene.optimum_sinr(at) - scene.sinr(beamformer.weights, at))
    return beamformer, np.array(short)


@pytest.mark.slow
@pytest.mark.parametrize("snr", [-5, 10, 30])
@pytest.mark.parametrize("array", [Array.ula(8), Array.uca(8)], ids=["line", "circle"])
def test_tracking_follows_a_signal_beyond_the_tolerance(array, snr):
    scene = Scene(array, Emitter(0, snr, sweep=12 / 60_000), [Emitter(-40, 40)], snapshots=60_000)
    x = rb.open(scene).read()
    beamformer, short = followed(scene, x, track=True)
    print(short.max())
    assert short.max() < 3 and beamformer.look[0] == pytest.approx(11.6, abs=0.5)
    assert abs(np.vdot(beamformer.weights, array.steering(11.6))) == pytest.approx(1, abs=0.02)
    assert followed(scene, x)[0].look[0] < 4.1


def moving(snapshots=40_000):
    scene = Scene(Array.ula(8), Emitter(0, 10, sweep=2e-4), [Emitter(-25, 40)], snapshots=snapshots)
    return scene, rb.open(scene).read()


@pytest.mark.slow
def test_tracking_holds_through_a_fade():
    scene, x = moving(30_000)
    beamformer, _ = followed(scene, x, track=True)
    beamformer.process(rb.open(scene.replace(signal=None, seed=1, snapshots=100_000)).read())
    assert beamformer.reports[0].signal == "not seen" and beamformer.look[0] == pytest.approx(5.6, abs=0.7)
    back = scene.replace(signal=Emitter(8, 10), seed=2, snapshots=2048)
    beamformer.process(rb.open(back).read())
    assert back.sinr(beamformer.weights) > back.optimum_sinr() - 0.5


@pytest.mark.slow
def test_a_tracked_look_is_saved_and_stays_until_it_is_steered_or_reset(tmp_path):
    scene, x = moving()
    beamformer, _ = followed(scene, x[:36_000], track=True)
    beamformer.save(tmp_path / "state")
    resumed = rb.load(tmp_path / "state")
    assert resumed.track and np.array_equal(resumed.process(x[36_000:]), beamformer.process(x[36_000:]))
    resumed.track = False
    assert not resumed.track and resumed.look[0] == pytest.approx(7.6, abs=0.3)
    resumed.steer(scene.array.steering(30))
    beamformer.reset()
    assert (resumed.look[0], beamformer.look[0]) == pytest.approx((30, 0), abs=1e-6)


def test_tracking_needs_the_geometry():
    with pytest.raises(rb.UsageError, match="array="):
        rb.Robust(np.ones(4), track=True)


def test_a_measured_vector_that_has_gone_stale_does_not_cancel_the_signal():
    scene = Scene(Array.ula(8), Emitter(10, 25), JAMMERS, gain_error=0.2, phase_error=10, snapshots=2048)
    stale = scene.array.steering(10) * np.linspace(0.8, 1.2, 8)
    for drawn in (scene.replace(seed=seed) for seed in range(10)):
        beamformer = rb.Robust(stale)
        beamformer.process(rb.open(drawn).read())
        assert drawn.sinr(beamformer.weights) > drawn.sinr(stale)
