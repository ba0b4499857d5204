"""How fast a beamformer runs on this machine."""

import functools
import time
from collections.abc import Callable

import numpy as np

from .._checks import Complex
from ..array import Array
from ..beamformers import ALGORITHMS, Beamformer, Robust, Wideband
from ..beamformers.block import UPDATE_EVERY, BlockBeamformer
from ..beamformers.ranked import Ranked
from ..scene import Emitter, Scene
from ..sources.synthetic import SceneSource

#: How long each algorithm is timed for, and the most samples in one of its blocks.
SECONDS = 0.25
BLOCK_SAMPLES = 1 << 16
#: Twice the default memory's worth. Snapshots that come round again sooner would look like emitters.
DISTINCT = 8192
SUBBANDS = 64


@functools.lru_cache(4)
def workload(elements: int, snapshots: int) -> tuple[Array, Complex]:
    """An array, and snapshots of a signal at 10° with up to three jammers, one of them moving."""
    jammers = [Emitter(-27, 30, sweep=2 / max(snapshots, DISTINCT)), Emitter(50, 25), Emitter(-55, 20)][
        : elements // 2
    ]
    scene = Scene(Array.ula(elements), Emitter(10, 5), jammers, snapshots=snapshots)
    return scene.array, SceneSource(scene).read()


def build(
    algorithm: str, array: Array, rank: int | None, dtype: str, every: int = UPDATE_EVERY
) -> Beamformer:
    """A beamformer for `workload`, at its defaults. Smi and Robust refresh after `every` snapshots."""
    kind = ALGORITHMS[algorithm]
    options: dict[str, object] = {"rank": rank} if issubclass(kind, Ranked) else {}
    if issubclass(kind, BlockBeamformer):
        options = {"update_every": every}
    if kind is Robust:
        options["array"] = array
    return kind(array.steering(10), dtype=dtype, **options)  # type: ignore[arg-type]


def sustained_rate(
    algorithm: str, elements: int, rank: int | None, dtype: str, every: int
) -> tuple[float, str]:
    """Snapshots a second, as a mean over a fraction of a second, and the kernel that ran."""
    array, snapshots = workload(elements, max(BLOCK_SAMPLES // elements, DISTINCT))
    beamformer, x = build(algorithm, array, rank, dtype, every), snapshots.astype(dtype)
    out, least = np.empty(len(x), dtype), 0
    if isinstance(beamformer, BlockBeamformer):  # Fill its memory, and pass over the quick first refreshes.
        beamformer.process(x[:1])
        beamformer._kernel.due = len(x)
        beamformer.process(x[1:])
        least = min(every, DISTINCT)
    size, done, spent = 1, 0, 0.0
    while spent < SECONDS or done < least:
        first = done % len(x)
        block = x[first : first + size]
        start = time.perf_counter()
        beamformer.process(block, out=out[: len(block)])
        took = time.perf_counter() - start
        if (
            size * elements < BLOCK_SAMPLES and took < SECONDS / 8
        ):  # Still finding a block size, and warming up.
            size *= 4
        else:
            done, spent = done + len(block), spent + took
    return done / spent, beamformer.kernel


def subband_rate(elements: int, dtype: str, every: int) -> tuple[float, str]:
    """The same for Robust in SUBBANDS subbands, which refresh no more often than by default."""
    array, snapshots = workload(elements, SUBBANDS * DISTINCT // 8)
    every = max(every, SUBBANDS * UPDATE_EVERY)
    beamformer = Wideband(array.steering(10), array, SUBBANDS, update_every=every, dtype=dtype)
    x, out = snapshots.astype(dtype), np.empty(len(snapshots), dtype)
    return len(x) * calls_a_second(lambda: beamformer.process(x, out=out)), beamformer.kernel


def calls_a_second(job: Callable[[], object]) -> float:
    """The first call is not counted."""
    job()
    start, calls = time.perf_counter(), 0
    while not calls or time.perf_counter() - start < SECONDS:
        job()
        calls += 1
    return calls / (time.perf_counter() - start)
