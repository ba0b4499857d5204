"""100 million snapshots at M = 8."""

import resource
from pathlib import Path

import numpy as np
import pytest

import rrbeam as rb
from rrbeam.analysis.throughput import build
from tests.helpers import jammed

POOL, SNAPSHOTS, BLOCK = 1_000_000, 100_000_000, 20_000


def resident_megabytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


@pytest.mark.parametrize(("dtype", "tolerance"), [("complex128", 1e-9), ("complex64", 1e-4)])
@pytest.mark.parametrize("algorithm", [*rb.analysis.TABLE_ONE, "smi", "robust"])
def test_memory_constraint_and_sinr_hold(benchmark, algorithm, dtype, tolerance):
    scene, x, a = jammed(snapshots=POOL)
    blocks, out = np.split(x.astype(dtype), POOL // BLOCK), np.empty(BLOCK, dtype)
    beamformer = build(algorithm, scene.array, 4, dtype)

    def one_pass(watch):
        """The same million snapshots each time, so the first and last passes can be compared."""
        return [(beamformer.process(block, out=out), watch and beamformer.weights)[1] for block in blocks]

    first, memory = one_pass(True), resident_megabytes()
    benchmark.pedantic(one_pass, (False,), rounds=SNAPSHOTS // POOL - 2)
    last = one_pass(True)
    figures = {
        "constraint_error": float(abs(np.conj(last) @ a - 1).max()),
        "sinr_change_db": float(scene.sinr(last[10:]).mean() - scene.sinr(first[10:]).mean()),
        "memory_growth_megabytes": resident_megabytes() - memory,
    }
    benchmark.extra_info.update(figures)
    assert figures["constraint_error"] < tolerance
    assert figures["sinr_change_db"] > -0.1
    assert figures["memory_growth_megabytes"] < 5
