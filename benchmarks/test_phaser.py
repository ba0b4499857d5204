"""Adapting the virtual Phaser's analog stage: what it gains over many scenes, and what it costs."""

import time

import numpy as np
import pytest

import rrbeam as rb
from rrbeam.estimation.probing import WORTH, Prober
from tests.phaser_scenes import ELEMENTS, calibrate, draw, opened, reached

SCENES = range(20)


@pytest.mark.parametrize(("jammers", "least"), [(0, None), (1, None), (2, 14), (3, 11.5), (4, 9)])
def test_sinr(benchmark, start_board, jammers, least):
    """Each scene has a board of its own, with other errors."""

    def both(seed):
        rig, scene = start_board("phaser", seed=seed), draw(seed, jammers)
        calibration = calibrate(rig)
        return [reached(rig, calibration, scene, adapt_analog=adapt) for adapt in (False, True)]

    steered, adapted = np.transpose(benchmark.pedantic(lambda: list(map(both, SCENES))))
    benchmark.extra_info.update(steered=steered.mean(), adapted=adapted.mean(), worst=adapted.min())
    assert adapted.mean() >= (steered.mean() - 0.5 if least is None else least)


def test_scan(benchmark, start_board):
    def error(seed):
        rig, scene = start_board("phaser", seed=seed), draw(seed, 3, signal=False)
        calibration = calibrate(rig)
        rig.board.show(scene)
        with opened(rig, calibration=calibration) as source, source.probing() as prober:
            found = rb.analysis.find_emitters(prober.covariance(), source.elements, WORTH)
        return abs(np.sort([e.azimuth for e in scene.emitters]) - [e.azimuth for e in found]).max()

    benchmark.extra_info["worst"] = worst = max(benchmark.pedantic(lambda: list(map(error, SCENES))))
    assert worst <= 3


def test_the_computation_takes_less_than_the_snapshots_last(benchmark, start_board):
    """One probe's measurements are played back, so that only the computation is timed."""
    rig, scene, played = start_board("phaser"), draw(0, 3), []
    calibration = calibrate(rig)
    rig.board.show(scene)
    look = scene.signal.azimuth, 0
    with opened(rig, calibration=calibration) as source, source.probing() as prober:
        measure, started = prober._measure, time.perf_counter()
        prober._measure = lambda weights: played.append(measure(weights)) or played[-1]
        prober.adapt(look, ELEMENTS.steering(*look))
        benchmark.extra_info["probe_seconds"] = time.perf_counter() - started

    def compute():
        replay = iter(played)
        Prober(ELEMENTS, [range(4, 8), range(4)], lambda _: next(replay)).adapt(
            look, ELEMENTS.steering(*look)
        )

    benchmark.pedantic(compute, rounds=20)
    benchmark.extra_info["snapshots_last"] = last = len(played) * source.PROBE_SNAPSHOTS / 2e6
    assert benchmark.stats.stats.min < last
