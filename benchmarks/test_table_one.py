"""Every row of Table I, Smi, Robust and the peers, over M, rank and precision. report.py draws the result."""

import functools

import numpy as np
import pytest

from benchmarks import peers
from benchmarks.costs import KERNEL_COSTS
from benchmarks.test_targets import PRECISIONS, numpy_loop, openblas_job, textbook_job
from rrbeam.analysis import TABLE_ONE, operations
from rrbeam.analysis.throughput import DISTINCT, build, workload
from rrbeam.beamformers import ALGORITHMS

SIZES = [2, 4, 8, 16, 32, 64, 128]
CASES = [
    (algorithm, m, rank)
    for algorithm in KERNEL_COSTS
    for m in SIZES
    for rank in ([2, 4, 8] if hasattr(ALGORITHMS[algorithm], "freeze_rank") else [None])
    if (rank or 0) <= m
]


def time_each_snapshot(benchmark, run, snapshots, **info):
    run()
    benchmark.pedantic(run, rounds=8 if info["algorithm"] in ("smi", "robust") else 15)
    each = benchmark.stats.stats.min / snapshots
    benchmark.extra_info.update(info, nanoseconds_per_snapshot=1e9 * each)
    return each


@pytest.mark.parametrize("dtype", PRECISIONS)
@pytest.mark.parametrize(("algorithm", "m", "rank"), CASES)
def test_kernel(benchmark, algorithm, m, rank, dtype):
    array, x = workload(m, DISTINCT if algorithm not in TABLE_ONE else 2048 if m <= 32 else 512)
    beamformer, x, out = build(algorithm, array, rank, dtype), x.astype(dtype), np.empty(len(x), dtype)
    run = functools.partial(beamformer.process, x, out=out)
    info = {"algorithm": algorithm, "elements": m, "rank": rank, "dtype": dtype, "kernel": beamformer.kernel}
    each = time_each_snapshot(benchmark, run, len(x), **info)
    peak = peers.peak_flops("float" if dtype == "complex64" else "double")
    share = 8 * KERNEL_COSTS[algorithm][0](m, rank or 1) / each / peak
    benchmark.extra_info.update(peak_gflops=peak / 1e9, share_of_fma_peak=share)
    if algorithm in TABLE_ONE:
        counts = operations(algorithm, m, rank or 1)
        benchmark.extra_info.update(
            counts._asdict(), nanoseconds_per_multiplication=1e9 * each / counts.multiplications
        )
    assert np.isfinite(out).all() and np.vdot(beamformer.weights, array.steering(10)) == pytest.approx(
        1, abs=1e-3
    )


@pytest.mark.parametrize("m", SIZES)
@pytest.mark.parametrize(
    ("peer", "dtype"),
    [
        *((name, dtype) for name in ("textbook C RLS", "OpenBLAS RLS") for dtype in PRECISIONS),
        ("NumPy RLS", "complex128"),
        ("NumPy SG", "complex128"),
        ("NumPy block MVDR", "complex64"),
        ("liquid-dsp eqlms", "complex64"),
        ("liquid-dsp eqrls", "complex64"),
    ],
)
def test_peer(benchmark, peer, dtype, m):
    lengths = {"liquid-dsp eqrls": max(8192 // m**2, 4), "NumPy block MVDR": 8192, "textbook C RLS": 2048}
    snapshots = lengths.get(peer, 256)
    array, x = workload(m, snapshots)
    a = array.steering(10)
    if peer == "NumPy block MVDR":
        run = functools.partial(peers.numpy_mvdr, np.split(x.astype(dtype), snapshots // 256), a)
    elif peer.startswith("NumPy"):
        run = numpy_loop(f"full-rank-{peer.split()[1].lower()}", x, a)
    elif peer.startswith("liquid-dsp"):
        run = functools.partial(peers.liquid, peer.split()[1], m, x[:, 0] / 50)
    else:
        run = (textbook_job if peer == "textbook C RLS" else openblas_job)(m, dtype, snapshots)
    time_each_snapshot(benchmark, run, snapshots, algorithm=peer, elements=m, rank=None, dtype=dtype)
    result = run()
    assert np.isfinite(result[0] if isinstance(result, tuple) else result).all()
