"""How fast a beamformer runs on this machine."""

import functools
import time

import numpy as np

from .._checks import Complex
from ..array import Array
from ..beamformers import ALGORITHMS, Beamformer, Robust
from ..beamformers.block import BlockBeamformer
from ..beamformers.ranked import Ranked
from ..scene import Emitter, Scene
from ..sources.synthetic import SceneSource

UPDATE_EVERY = 65536
#: How long each algorithm is timed for, and the most samples in one of its blocks.
SECONDS = 0.25
BLOCK_SAMPLES = 1 << 16


@functools.lru_cache(4)
def workload(elements: int, snapshots: int) -> tuple[Array, Complex]:
    """An array, and snapshots of a signal at 10° with up to three jammers."""
    jammers = [Emitter(-27, 30), Emitter(50, 25), Emitter(-55, 20)][: elements // 2]
    scene = Scene(Array.ula(elements), Emitter(10, 5), jammers, snapshots=snapshots)
    return scene.array, SceneSource(scene).read()


def build(algorithm: str, array: Array, rank: int | None, dtype: str) -> Beamformer:
    """A beamformer for `workload`, set up for a fast stream."""
    kind = ALGORITHMS[algorithm]
    options: dict[str, object] = {"rank": rank} if issubclass(kind, Ranked) else {}
    if issubclass(kind, BlockBeamformer):
        options = {"update_every": UPDATE_EVERY, "forgetting": 1 - 1 / UPDATE_EVERY}
    if kind is Robust:
        options["array"] = array
    return kind(array.steering(10), dtype=dtype, **options)  # type: ignore[arg-type]


def hold_refreshes(beamformer: Beamformer, snapshots: Complex) -> bool:
    """Stop the schedule of refreshes, if there is one, since a short run meets too many or none."""
    if not isinstance(beamformer, BlockBeamformer):
        return False
    beamformer.process(snapshots[:1])
    beamformer._kernel.due = 1 << 60
    return True


def sustained_rate(algorithm: str, elements: int, rank: int | None, dtype: str) -> tuple[float, str]:
    """Snapshots a second, as a mean over a fraction of a second, and the kernel that ran."""
    array, snapshots = workload(elements, max(BLOCK_SAMPLES // elements, 256))
    beamformer, x = build(algorithm, array, rank, dtype), snapshots.astype(dtype)
    out = np.empty(len(x), dtype)
    scheduled = hold_refreshes(beamformer, x)
    size, done, spent = 1, 0, 0.0
    while spent < SECONDS:
        start = time.perf_counter()
        beamformer.process(x[:size], out=out[:size])
        took = time.perf_counter() - start
        if size < len(x) and took < SECONDS / 8:  # Still finding a block size, and warming up.
            size = min(4 * size, len(x))
        else:
            done, spent = done + size, spent + took
    each = spent / done
    if scheduled:
        each += _refresh_seconds(beamformer) / UPDATE_EVERY
    return 1 / each, beamformer.kernel


def _refresh_seconds(beamformer: Beamformer) -> float:
    """The last of up to three refreshes, since the first also builds tables."""
    for _ in range(3):
        start = time.perf_counter()
        beamformer._refresh()
        if (took := time.perf_counter() - start) > 1:
            break
    return took
