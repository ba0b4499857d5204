"""Repeats a seeded trial on any executor, with the same result on each."""

from __future__ import annotations

import contextlib
import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks as check
from .._checks import Complex, Real
from .._kernels import usable_cores
from ..beamformers import Beamformer
from ..errors import UsageError
from ..scene import Scene
from ..sources.synthetic import SceneSource

Trial = Callable[[int], ArrayLike]
#: The runs are cut into about this many tasks, whatever the number of workers.
TASKS = 64


def monte_carlo(
    trial: Trial,
    runs: int,
    *,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Callable[[int], None] | None = None,
) -> NDArray[Any]:
    """Run a seeded trial many times in parallel, and stack the results. Any executor gives the same ones.

    Parameters
    ----------
    trial
        A function of a seed, which gives a number or an array.
    runs, seed
        How many trials, and the first one's seed (default 0). The seeds count up from it.
    executor
        A `concurrent.futures.Executor`. By default, a process for each core, or threads if `trial` cannot
        be pickled.
    progress
        A function that is given the number of runs in each finished batch. None by default.

    Examples
    --------
    >>> import rrbeam as rb
    >>> scene = rb.Scene(rb.Array.ula(8), rb.Emitter(15, 10, spread_db=3))
    >>> rb.experiments.monte_carlo(lambda seed: scene.replace(seed=seed).optimum_sinr(), 20).shape
    (20,)
    """
    seeds = range(check.integer("seed", seed, 0), seed + check.integer("runs", runs, 1))
    if not callable(trial):
        raise UsageError(f"trial must be a function of a seed, not {trial!r}")
    if executor is not None and not isinstance(executor, Executor):
        raise UsageError(
            "executor must be a concurrent.futures.Executor; from Dask, use client.get_executor()"
        )
    size = -(-runs // TASKS)
    results: list[ArrayLike] = []
    with all_cores(_can_pickle(trial)) if executor is None else contextlib.nullcontext(executor) as pool:
        futures = [pool.submit(_batch, trial, seeds[first : first + size]) for first in range(0, runs, size)]
        try:
            for future in futures:
                results += (batch := future.result())
                if progress is not None:
                    progress(len(batch))
        finally:
            for future in futures[len(results) // size + 1 :]:
                future.cancel()
    return np.array(results)


def sinr_curve(beamformer: Beamformer, scene: Scene, checkpoints: Sequence[int]) -> Real:
    """A learning curve: run a beamformer on a scene, and give its exact SINR in dB at each checkpoint.

    Parameters
    ----------
    beamformer, scene
        One with a single beam and no subbands, which learns as it runs, and a `Scene`.
    checkpoints
        Rising numbers of snapshots, up to the scene's length.

    Examples
    --------
    >>> import rrbeam as rb
    >>> scene = rb.Scene(rb.Array.ula(8), rb.Emitter(15, -10), [rb.Emitter(-40, 30)])
    >>> rb.experiments.sinr_curve(rb.JioRls(scene.array.steering(15)), scene, [0, 25, 1000]).round().tolist()
    [-22.0, -1.0, -1.0]
    """
    counts = [check.integer("each of checkpoints", count, 0, scene.snapshots) for count in checkpoints]
    if not counts or counts != sorted(counts):
        raise UsageError("checkpoints must be a rising list of snapshot counts, such as [25, 250, 1000]")
    return sinr_along(scene, weights_along(beamformer, SceneSource(scene).read(counts[-1]), counts), counts)


def weights_along(beamformer: Beamformer, snapshots: Complex, checkpoints: Sequence[int]) -> Complex:
    if beamformer.weights.ndim > 1:
        raise UsageError("a curve is for one beam without subbands: for others, use scene.sinr(beamformer)")
    weights = []
    for part in np.split(snapshots, checkpoints)[:-1]:
        beamformer.process(part)
        weights.append(beamformer.weights)
    return np.array(weights)


def sinr_along(scene: Scene, weights: Complex, checkpoints: Sequence[int]) -> Real:
    """`weights` is (..., checkpoints, M). Each meets the snapshot that follows its checkpoint."""
    sinr = np.empty(weights.shape[:-1])
    for at, same in stationary_stretches(scene, checkpoints):
        sinr[..., same] = scene.sinr(weights[..., same, :], at)
    return sinr


def stationary_stretches(scene: Scene, checkpoints: Sequence[int]) -> Iterator[tuple[int, list[int]]]:
    """A time, and the indices of the checkpoints at which the scene is as it is then."""
    groups: dict[Any, list[int]] = {}
    for index, at in enumerate(checkpoints):
        groups.setdefault(tuple((e.active(at), e.azimuth_at(at)) for e in scene.emitters), []).append(index)
    return ((checkpoints[same[0]], same) for same in groups.values())


def all_cores(processes: bool = True) -> Executor:
    cores = usable_cores()
    return ProcessPoolExecutor(cores, initializer=_start_worker) if processes else ThreadPoolExecutor(cores)


def _start_worker() -> None:
    import signal

    import threadpoolctl

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    threadpoolctl.threadpool_limits(1)  # The cores are taken already.


def _can_pickle(trial: Trial) -> bool:
    try:
        pickle.dumps(trial)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True


def _batch(trial: Trial, seeds: range) -> list[ArrayLike]:
    return [trial(seed) for seed in seeds]
