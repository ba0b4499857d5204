"""A WAV file past 4 GiB in flat memory, and text in time that is in proportion to its length."""

import os
import sys
import time

import numpy as np
import pytest
import soundfile

import rrbeam as rb
from benchmarks.test_files import MEASURE, RUN, call
from rrbeam.sinks import open_sink


def capture(snapshots):
    return rb.open(rb.Scene(rb.Array.ula(4), rb.Emitter(20, 20), snapshots=snapshots)).read() / 100


@pytest.mark.skipif(os.name != "posix", reason="measures memory with getrusage")
def test_an_rf64_file_of_over_4_gib_runs_in_flat_memory(benchmark, tmp_path):
    block, path = capture(1 << 18), tmp_path / "x.wav"

    def peak():
        command = [*RUN, path, "--update-every", 16384, "--output", os.devnull]
        return float(call(sys.executable, "-c", MEASURE, *command).split()[0]) / 1e6

    try:
        with open_sink(path, channels=4, sample_rate=2e6, datatype="ci16_le") as sink:
            for count in range(1050):
                sink.write(block)
                if count == 10:
                    short = peak()
        with soundfile.SoundFile(path) as theirs, rb.open(path) as ours:
            assert (theirs.format, theirs.frames, ours.length) == ("RF64", sink.position, sink.position)
            theirs.seek(-len(block), soundfile.SEEK_END)
            np.testing.assert_allclose(theirs.read().view(complex), block, atol=3e-5)
        long = benchmark.pedantic(peak, rounds=1)
    finally:
        path.unlink(missing_ok=True)
    benchmark.extra_info.update(peak_megabytes=long, peak_megabytes_at_46_mb=short)
    assert long < 1.1 * short


def long_rows(x):
    sample, channel = np.indices(x.shape).reshape(2, -1)
    return np.column_stack([sample, channel, x.real.ravel(), x.imag.ravel()])


#: Each gives the rows, the header and the options.
LAYOUTS = {
    "pairs": lambda x: (x.view(float), "", {}),
    "halves": lambda x: (np.hstack([x.real, x.imag]), "", {"iq": "halves"}),
    "counters": lambda x: (np.column_stack([np.outer(np.arange(len(x)), [1, 1e-6]), x.view(float)]), "", {}),
    "complex": lambda x: (x, "", {}),
    "long": lambda x: (long_rows(x), "sample,channel,I,Q", {}),
    "long, no header": lambda x: (long_rows(x), "", {"channels": 4}),
    "wide": lambda x: (x.view(float).T, "", {}),
    "wide, with a header": lambda x: (
        x.view(float).T,
        ",".join(f"v{n}" for n in range(len(x))),
        {"iq": "pairs"},
    ),
    "wide, complex": lambda x: (x.T, "", {}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_text_takes_time_in_proportion_to_its_length(layout, benchmark, tmp_path):
    def job(snapshots):
        samples = capture(snapshots).astype(complex)
        rows, header, options = LAYOUTS[layout](samples)
        np.savetxt(tmp_path / "x.csv", rows, "%.7f", ",", header=header, comments="")
        start = time.process_time()
        with rb.open(tmp_path / "x.csv", **options) as source:
            found = source.read()
        spent = time.process_time() - start
        np.testing.assert_allclose(found, samples, atol=1e-6)
        return spent

    short = min(job(10_000) for _ in range(2))
    long = benchmark.pedantic(job, [100_000], rounds=1)
    benchmark.extra_info.update(growth=long / short, microseconds_per_snapshot=10 * long)
    assert long < 15 * short
