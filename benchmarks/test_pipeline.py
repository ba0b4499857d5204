"""What several beams, the pipeline and its commands cost, at the settings that users get."""

import threading
import time

import numpy as np
import pytest

import rrbeam as rb
from benchmarks.test_boards import virtual_fmcomms5
from benchmarks.timing import seconds, speedup
from rrbeam.analysis.throughput import workload

ALGORITHMS = {"robust": rb.Robust, "smi": rb.Smi, "delay-and-sum": rb.DelayAndSum}
FILE_BYTES = 1 << 31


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


@pytest.mark.parametrize("algorithm", ["robust", "smi"])
@pytest.mark.parametrize("elements", [4, 8, 16])
def test_what_the_pipeline_adds_on_a_cached_file(benchmark, tmp_path, elements, algorithm):
    """Against the same beamformer on the same samples in memory. The second core does the reading."""
    array, snapshots = workload(elements, 1 << 18)
    x = np.tile(snapshots.astype(np.complex64), (FILE_BYTES // (8 * snapshots.size), 1))
    np.save(path := tmp_path / "x.npy", x)
    out, made = np.empty(len(x), np.complex64), []

    def make():
        source = rb.open(path, array=array, sample_rate=2e6)
        made[:] = (rb.Pipeline(source, look=10, algorithm=algorithm) for _ in range(2))

    def alone():
        made[1].beamformer.process(x, out=out)

    ratio = 1 / speedup(benchmark, lambda: made[0].run(), alone, rounds=7, tidy=make)
    path.unlink()
    np.testing.assert_allclose(made[0].beamformer.weights, made[1].beamformer.weights, atol=1e-2)
    benchmark.extra_info["times_the_beamformer"] = ratio
    assert ratio < 1.1


def test_a_minute_of_steering_1000_times_a_second(benchmark, libiio, tmp_path):
    """A virtual FMCOMMS5 at 2 MS/s, the default algorithm, and SigMF output."""
    steers, failures = [], []

    def steer(pipeline):
        start = time.monotonic()
        try:
            while pipeline.status.state == "running":
                pipeline.steer(len(steers) % 60 - 30)
                steers.append(pipeline.status.snapshots)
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
    marks = output.read_text().count('"rrbeam:event": "steer"')
    benchmark.extra_info.update(steers=len(steers), marks=marks, seconds=took[0], headroom=status.headroom)
    assert (failures, written, status.losses) == ([], 120_000_000, rb.pipeline.Losses())
    assert len(steers) > 59_000
    # Steers that were sent during one block share a mark.
    assert marks >= len(set(steers)) - 2
