"""What several beams, the pipeline and its commands cost, at the settings that users get."""

import json
import threading
import time

import numpy as np
import pytest

import rrbeam as rb
from benchmarks.test_boards import virtual_fmcomms5
from benchmarks.timing import seconds, speedup
from rrbeam._kernels.buffers import aligned
from rrbeam._kernels.convert import scale_int16
from rrbeam.analysis.throughput import workload
from rrbeam.pipeline.relay import BLOCK_SAMPLES

ALGORITHMS = {"robust": rb.Robust, "smi": rb.Smi, "delay-and-sum": rb.DelayAndSum}
FILE_SAMPLES = 1 << 28


@pytest.mark.parametrize("dtype", ["complex64", "complex128"])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_four_beams_against_one(benchmark, algorithm, dtype):
    """At M = 8 and each class's own defaults, with a beam on each of the four emitters."""
    array, snapshots = workload(8, 65536)
    x, options = snapshots.astype(dtype), {"array": array} if algorithm == "robust" else {}

    def job(looks):
        beamformer = ALGORITHMS[algorithm](array.steering(looks), dtype=dtype, **options)
        out = beamformer.process(x)
        return lambda: beamformer.process(x, out=out)

    cost = benchmark.extra_info["times_one_beam"] = 1 / speedup(benchmark, job([10, -27, 50, -55]), job(10))
    assert cost <= 2.5


@pytest.mark.parametrize("stored", ["complex64", "int16"])
@pytest.mark.parametrize("algorithm", ["robust", "smi"])
@pytest.mark.parametrize("elements", [4, 8, 16])
def test_what_the_pipeline_adds_on_a_cached_file(benchmark, tmp_path, elements, algorithm, stored):
    """Against the same beamformer on the file's contents in memory. Counts must become floats there too,
    which is done in blocks that stay in the cache."""
    array, snapshots = workload(elements, 1 << 18)
    x = snapshots.astype(np.complex64)
    if stored == "int16":
        x = np.rint(x.view(np.float32) * (30_000 / abs(x).max())).astype(np.int16)
    x = np.tile(x, (FILE_SAMPLES // snapshots.size, 1))
    x.tofile(path := tmp_path / "x.bin")
    block = aligned((2 * BLOCK_SAMPLES // elements, elements), np.complex64)
    out, made = np.empty(len(x), np.complex64), []

    def make():
        facts = {"datatype": stored, "channels": elements, "array": array, "sample_rate": 2e6}
        made[:] = (rb.Pipeline(rb.open(path, **facts), look=10, algorithm=algorithm) for _ in range(2))

    def by_hand():
        if stored == "complex64":
            made[1].beamformer.process(x, out=out)
            return
        for counts in x.reshape(-1, 2 * block.size):
            scale_int16(counts, 2**-15, block.view(np.float32), 2**15)
            made[1].beamformer.process(block, out=out[: len(block)])

    ratio = 1 / speedup(benchmark, lambda: made[0].run(), by_hand, tidy=make)
    path.unlink()
    np.testing.assert_allclose(made[0].beamformer.weights, made[1].beamformer.weights, atol=1e-2)
    benchmark.extra_info["times_as_long"] = ratio
    assert ratio < 1.1


def test_a_minute_of_steering_1000_times_a_second(benchmark, libiio, tmp_path):
    """A virtual FMCOMMS5 at 2 MS/s, the default algorithm, and SigMF output."""
    steers, failures = [], []

    def steer(pipeline):
        start = time.monotonic()
        try:
            while pipeline.status.state == "running":
                before = pipeline.status.snapshots
                pipeline.steer(len(steers) % 60 - 30)
                steers.append((before, pipeline.status.snapshots))
                time.sleep(max(start + len(steers) / 1000 - time.monotonic(), 0))
        except Exception as error:
            failures.append(error)

    def run(pipeline):
        pipeline.start()
        (thread := threading.Thread(target=steer, args=[pipeline])).start()
        took.append(seconds(pipeline.wait))
        thread.join()

    took, output = [], tmp_path / "beam.sigmf-meta"
    with virtual_fmcomms5() as uri, rb.open(uri, array=rb.Array.ula(4), sample_rate=2e6) as source:
        pipeline = rb.Pipeline(source, look=10, snapshots=120_000_000, outputs=output)
        benchmark.pedantic(run, (pipeline,), rounds=1)
    status, written = pipeline.status, rb.open(output).length
    output.with_suffix(".sigmf-data").unlink()
    marks = np.array([note["core:sample_start"] for note in json.loads(output.read_text())["annotations"]])
    benchmark.extra_info.update(
        steers=len(steers), marks=len(marks), seconds=took[0], headroom=status.headroom
    )
    assert (failures, written, status.losses) == ([], 120_000_000, rb.pipeline.Losses())
    assert len(steers) > 59_000
    # Steers that were sent during one block share a mark. Those in the last block come too late for one.
    block = BLOCK_SAMPLES // 4
    before, after = np.array([pair for pair in steers if pair[1] < written - block]).T
    assert (marks[np.searchsorted(marks, before)] <= after + block).all()
