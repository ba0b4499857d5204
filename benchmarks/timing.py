"""Speed as a ratio. The two sides alternate in one run, and each is judged by its fastest round."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Job = Callable[[], object]


def seconds(job: Job) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def fastest(jobs: Sequence[Job], rounds: int) -> NDArray[np.float64]:
    """Each job's least time in seconds, when they take turns."""
    return np.min([[seconds(job) for job in jobs] for _ in range(rounds)], axis=0)


def speedup(benchmark: Any, ours: Job, theirs: Job, *, rounds: int = 30, tidy: Job = lambda: None) -> float:
    """How many times as fast `ours` is. `benchmark`, pytest-benchmark's fixture, records it.

    `tidy` runs before each round, untimed.
    """
    peer: list[float] = []

    def run_peer() -> None:
        tidy()
        peer.append(seconds(theirs))

    benchmark.pedantic(ours, setup=run_peer, rounds=rounds)
    ratio = float(min(peer) / benchmark.stats.stats.min)
    benchmark.extra_info.update(peer_seconds=min(peer), speedup=ratio)
    return ratio
