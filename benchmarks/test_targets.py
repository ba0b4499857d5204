"""The speed targets, each a ratio of two things timed in turn."""

import functools
import subprocess
import sys
import timeit

import numpy as np
import pytest

import rrbeam as rb
from benchmarks import peers
from benchmarks.timing import fastest, speedup
from rrbeam.analysis.throughput import build, workload
from rrbeam.beamformers.block import UPDATE_EVERY
from tests import reference

PRECISIONS = ["complex128", "complex64"]


def job(algorithm, m, dtype, snapshots):
    array, x = workload(m, snapshots)
    return functools.partial(build(algorithm, array, min(4, m), dtype).process, x.astype(dtype))


def mild_scene(m, dtype, snapshots):
    """Snapshots and a steering vector. Under `workload`'s jammers, unguarded RLS can break down."""
    array, x = workload(m, snapshots)
    return np.exp(1j * np.angle(x) * 7.3).astype(dtype), array.steering(10)


def openblas_job(m, dtype, snapshots):
    return functools.partial(peers.openblas_rls, *mild_scene(m, dtype, snapshots))


def textbook_job(m, dtype, snapshots):
    return peers.textbook_rls(*mild_scene(m, dtype, snapshots))


@pytest.mark.parametrize("dtype", PRECISIONS)
@pytest.mark.parametrize("peer", [openblas_job, textbook_job])
def test_the_compiled_peers_compute_the_same_beam(peer, dtype):
    x, a = mild_scene(16, dtype, 1000)
    assert peer(16, dtype, 1000)() == pytest.approx(
        rb.JioRls(a, delta=1).process(x), abs=1e-9 if dtype == "complex128" else 1e-3
    )


@pytest.mark.parametrize(("dtype", "least"), [("complex128", 3), ("complex64", 5)])
@pytest.mark.parametrize("m", [2, 4, 8, 16, 32, 64])
def test_jio_rls_against_openblas(benchmark, m, dtype, least):
    ratio = speedup(benchmark, job("jio-rls", m, dtype, 2048), openblas_job(m, dtype, 2048), rounds=100)
    assert ratio >= (4 if m <= 4 else least)


@pytest.mark.parametrize(
    ("peer", "dtype", "least"),
    [
        (openblas_job, "complex128", 5),
        (openblas_job, "complex64", 8),
        *((textbook_job, dtype, 2.2) for dtype in PRECISIONS),
    ],
)
def test_jio_rls_in_the_geometric_mean(benchmark, peer, dtype, least):
    """Every size has its rounds all through the run, so that no slow spell falls on one alone."""
    sizes = 8, 16, 32, 64
    jobs = [each for m in sizes for each in (job("jio-rls", m, dtype, 2048), peer(m, dtype, 2048))]
    twice = [each for each in jobs for _ in range(2)]  # The second finds its input in the cache.
    ours, theirs = benchmark.pedantic(fastest, (twice, 300)).reshape(-1, 2, 2).min(axis=2).T
    benchmark.extra_info.update({f"M = {m}": ratio for m, ratio in zip(sizes, theirs / ours, strict=True)})
    ratio = benchmark.extra_info["speedup"] = np.exp(np.mean(np.log(theirs / ours)))
    assert ratio >= least


@pytest.mark.parametrize("dtype", PRECISIONS)
@pytest.mark.parametrize("m", [32, 64])
def test_jio_rls_against_full_rank_rls(benchmark, m, dtype):
    assert (
        speedup(benchmark, job("jio-rls", m, dtype, 512), job("full-rank-rls", m, dtype, 512), rounds=800)
        > 1 / 1.15
    )


def test_full_rank_sg_against_liquid_lms(benchmark):
    one_channel = workload(32, 2048)[1][:, 0].astype(np.complex64)
    peer = functools.partial(peers.liquid, "eqlms", 32, one_channel)
    assert speedup(benchmark, job("full-rank-sg", 32, "complex64", 2048), peer, rounds=500) >= 8


@pytest.mark.parametrize("dtype", PRECISIONS)
def test_jio_sg_against_full_rank_sg(benchmark, dtype):
    assert (
        speedup(benchmark, job("jio-sg", 32, dtype, 2048), job("full-rank-sg", 32, dtype, 2048), rounds=500)
        > 1 / 4.5
    )


def numpy_loop(algorithm, x, a):
    first, rank = np.eye(len(a))[0], min(4, len(a))
    return {
        "full-rank-sg": lambda: reference.full_rank_sg(x, a, first, 1e-7),
        "full-rank-rls": lambda: reference.full_rank_rls(x, a, 0.998, 0.01),
        "jio-sg": lambda: reference.jio_sg(x, a, np.eye(len(a), rank), first[:rank], 1e-7, 1e-7),
        "jio-rls": lambda: reference.jio_rls(x, a, rank, 0.998, 0.01),
        "mswf-sg": lambda: reference.mswf_sg(x, a, rank, 0.002),
        "mswf-rls": lambda: reference.on_covariance(reference.mswf_weights, x, a, rank, 0.998, 0.01),
        "avf": lambda: reference.on_covariance(reference.avf_weights, x, a, rank, 0.998, 0.01),
    }[algorithm]


@pytest.mark.parametrize("algorithm", rb.analysis.TABLE_ONE)
def test_against_a_numpy_loop(benchmark, algorithm):
    array, x = workload(32, 256)
    ratio = speedup(
        benchmark, job(algorithm, 32, "complex128", 256), numpy_loop(algorithm, x, array.steering(10))
    )
    assert ratio >= (50 if algorithm == "jio-sg" else 10)


@pytest.mark.parametrize(
    ("algorithm", "m", "every", "least"),
    [
        *(("robust", m, UPDATE_EVERY, least) for m, least in ((2, 2), (4, 2), (8, 2), (16, 1), (64, 0.5))),
        *(("smi", m, UPDATE_EVERY, 3) for m in (2, 4, 8)),
        *(
            (algorithm, m, 65536, least)
            for algorithm, least in (("smi", 3), ("robust", 1))
            for m in (2, 4, 8)
        ),
    ],
)
def test_against_numpy_mvdr_on_blocks(benchmark, algorithm, m, every, least):
    """On one schedule, under a moving jammer. Each round starts with the quick first refreshes."""
    array, x = workload(m, max(16 * every, 65536))
    blocks = np.split(x.astype(np.complex64), len(x) // every)
    beamformer = build(algorithm, array, None, "complex64", every)

    def ours():
        beamformer.reset()
        for block in blocks:
            beamformer.process(block)

    assert speedup(benchmark, ours, lambda: peers.numpy_mvdr(blocks, array.steering(10)), rounds=40) >= least


@pytest.mark.parametrize("algorithm", ["full-rank-sg", "jio-rls", "smi"])
def test_the_overhead_of_a_one_snapshot_call(benchmark, algorithm):
    """What a call costs at M = 4 beyond its snapshot's share of a long call."""
    many = job(algorithm, 4, "complex128", 2048)
    process, one = many.func, many.args[0][:1]
    each = min(timeit.repeat(many, number=1, repeat=50)) / 2048
    benchmark.pedantic(process, (one,), rounds=3000, iterations=200)
    overhead = benchmark.extra_info["microseconds"] = 1e6 * (benchmark.stats.stats.min - each)
    assert overhead < 2


def test_import_time(benchmark):
    """Up to the first use of a beamformer, since parts of the package load lazily."""
    code = "import numpy; from time import *; t = time(); import rrbeam; rrbeam.JioRls; print(time() - t)"
    times = []
    benchmark.pedantic(
        lambda: times.append(float(subprocess.check_output([sys.executable, "-c", code]))), rounds=15
    )
    benchmark.extra_info["milliseconds"] = 1e3 * min(times)
    assert min(times) < 0.05
