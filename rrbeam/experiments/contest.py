"""Compares beamformers on a scene: search each one's parameters, then average its SINR on other seeds."""

import functools
import inspect
import itertools
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._checks import Real
from ..beamformers import ALGORITHMS
from ..errors import DivergenceError
from ..scene import Scene
from ..sources.synthetic import SceneSource
from .runner import Trial, monte_carlo, sinr_along, stationary_stretches, weights_along

#: Every parameter gets a logarithmic grid, and every algorithm all combinations of its own.
_STEPS = (3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2)
GRIDS = {
    "step": _STEPS,
    "step_s": _STEPS,
    "step_w": _STEPS,
    "forgetting": (0.99, 0.999, 1.0),
    "delta": (1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 1e-2),
}
SEARCH_RUNS = 4
#: The search's seeds start here, far from the plotted ones, which start at 0.
SEARCH_SEED = 1 << 32
SEARCH_CHECKPOINTS = 5


@dataclass(frozen=True)
class Entry:
    label: str
    algorithm: str
    options: dict[str, Any] = field(default_factory=dict)
    searched: bool = True

    def candidates(self) -> list["Entry"]:
        names = [name for name in GRIDS if self.searched and name in _keywords(self.algorithm)]
        choices = itertools.product(*(GRIDS[name] for name in names))
        return [replace(self, options=self.options | dict(zip(names, c, strict=True))) for c in choices]


@dataclass(frozen=True)
class Bench:
    """Where and how often trials run."""

    runs: int
    executor: Executor
    progress: Callable[[int], None] | None

    def repeat(self, trial: Trial, runs: int | None = None, seed: int = 0) -> Real:
        return monte_carlo(
            trial, runs or self.runs, seed=seed, executor=self.executor, progress=self.progress
        )

    def compare(
        self, scene: Scene, entries: list[Entry], checkpoints: Sequence[int]
    ) -> tuple[dict[str, Real], dict[str, Any]]:
        """Each entry's mean SINR in dB, after the optimum's; and the parameters chosen for each."""
        chosen = self._search(scene, entries, checkpoints)
        sinr = self.repeat(functools.partial(_trial, scene, chosen, checkpoints))
        diverged = np.isnan(sinr).any(axis=2).sum(axis=0)
        with np.errstate(invalid="ignore"):
            means = np.nansum(sinr, axis=0) / (len(sinr) - diverged)[:, None]
        record = {
            entry.label: entry.options | ({"diverged_runs": int(count)} if count else {})
            for entry, count in zip(chosen, diverged[1:], strict=True)
        }
        return dict(zip(["optimum", *record], means, strict=True)), record

    def _search(self, scene: Scene, entries: list[Entry], checkpoints: Sequence[int]) -> list[Entry]:
        """The best mean SINR over evenly spaced checkpoints wins. What diverges even once does not."""
        stride = -(-len(checkpoints) // SEARCH_CHECKPOINTS)
        groups = [entry.candidates() for entry in entries]
        contested = [candidate for group in groups if len(group) > 1 for candidate in group]
        trial = functools.partial(_trial, scene, contested, checkpoints[::-stride][::-1])
        scores = iter(
            np.nan_to_num(self.repeat(trial, SEARCH_RUNS, SEARCH_SEED).mean(axis=(0, 2))[1:], nan=-np.inf)
        )
        return [
            group[int(np.argmax([next(scores) for _ in group])) if len(group) > 1 else 0] for group in groups
        ]


@functools.cache
def _keywords(algorithm: str) -> frozenset[str]:
    return frozenset(inspect.signature(ALGORITHMS[algorithm]).parameters)


def _trial(scene: Scene, entries: list[Entry], checkpoints: Sequence[int], seed: int) -> Real:
    """The optimum's SINR at each checkpoint, then each entry's. One that diverges gets NaN."""
    scene = scene.replace(seed=seed)
    assert scene.signal is not None
    snapshots, a = SceneSource(scene).read(checkpoints[-1]), scene.array.steering(scene.signal.azimuth)
    sinr = np.full((1 + len(entries), len(checkpoints)), np.nan)
    for at, same in stationary_stretches(scene, checkpoints):
        sinr[0, same] = scene.optimum_sinr(at)
    weights = {}
    for row, entry in enumerate(entries, 1):
        given: dict[str, Any] = {"start": "paper", "array": scene.array}
        options = {name: value for name, value in given.items() if name in _keywords(entry.algorithm)}
        try:
            weights[row] = weights_along(
                ALGORITHMS[entry.algorithm](a, **options, **entry.options), snapshots, checkpoints
            )
        except DivergenceError:
            continue
    if weights:
        sinr[list(weights)] = sinr_along(scene, np.array(list(weights.values())), checkpoints)
    return sinr
