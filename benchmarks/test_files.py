"""`rrbeam run` on files, as whole processes: speed against NumPy, memory, and growth with length."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import rrbeam as rb
from benchmarks.timing import speedup

RUN = [sys.executable, "-m", "rrbeam", "run", "--algorithm", "smi", "--array", "ula:4", "--look", "10"]
RAW = ["--datatype", "ci16_le", "--channels", "4"]
ONE_THREAD = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}

#: The same job in single precision, as one would first write it.
PLAIN_SCRIPT = """
import sys
import numpy as np

source, output, every, forgetting, loading = *sys.argv[1:3], int(sys.argv[3]), *map(float, sys.argv[4:])
a = np.exp(1j * np.pi * np.arange(4) * np.sin(np.radians(10)))
taper = (forgetting ** np.arange(every - 1, -1, -1.0)[:, None]).astype(np.float32)
R, w = np.zeros((4, 4), complex), (a / 4).astype(np.complex64)
with open(source, "rb") as given, open(output, "wb") as out:
    while len(counts := np.fromfile(given, "<i2", 8 * every)):
        x = (counts.astype(np.float32) / 32768).view(np.complex64).reshape(-1, 4)
        (x @ w.conj()).tofile(out)
        R = forgetting**every * R + x.T @ (taper * x.conj())
        v = np.linalg.solve(R + loading * R.trace().real / 4 * np.eye(4), a)
        w = (v / np.vdot(a, v)).astype(np.complex64)
"""

#: And tuned: no allocation, one pass for the taper and the conjugate, and batches of short blocks.
TUNED_SCRIPT = """
import sys
import numpy as np

source, output, every, forgetting, loading = *sys.argv[1:3], int(sys.argv[3]), *map(float, sys.argv[4:])
a = np.exp(1j * np.pi * np.arange(4) * np.sin(np.radians(10)))
taper = forgetting ** np.arange(every - 1, -1, -1.0)[:, None] * np.tile([1, -1], 4)  # Conjugates too.
taper = taper.astype(np.float32)
R, w, eye = np.zeros((4, 4), complex), (a / 4).astype(np.complex64), np.eye(4)
counts = np.empty((max(16384 // every, 1), every, 8), "<i2")
parts, tapered = np.empty((2, *counts.shape), np.float32)
y = np.empty(counts.shape[:2], np.complex64)
with open(source, "rb") as given, open(output, "wb") as out:
    while given.readinto(counts):
        np.multiply(counts, np.float32(1 / 32768), out=parts)
        np.multiply(parts, taper, out=tapered)
        samples = parts.view(np.complex64)
        for x, beam, fresh in zip(samples, y, samples.swapaxes(1, 2) @ tapered.view(np.complex64)):
            np.matmul(x, w.conj(), out=beam)
            R = forgetting**every * R + fresh
            v = np.linalg.solve(R + loading * R.trace().real / 4 * eye, a)
            w = (v / np.vdot(a, v)).astype(np.complex64)
        out.write(y)
"""

#: A child's peak memory starts from its parent's, so a small process stands between the two.
MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_maxrss * (1 if sys.platform == "darwin" else 1024), used.ru_utime + used.ru_stime)
"""


def call(*command):
    return subprocess.run([*map(str, command)], check=True, env=ONE_THREAD, stdout=subprocess.PIPE).stdout


@pytest.fixture
def folder(tmp_path):
    yield tmp_path
    for path in tmp_path.iterdir():
        path.unlink()


def write_noise(file, size, dtype):
    """Noise and a jammer, repeating every 4 MiB."""
    rng = np.random.default_rng(0)
    count = (1 << 22) // (8 * np.dtype(dtype).itemsize)
    jammer = rng.standard_normal((count, 2)).view(complex) * np.exp(-1.5j * np.arange(4))
    piece = (100 * (rng.standard_normal((count, 8)) + 10 * jammer.view(float))).astype(dtype).tobytes()
    for start in range(0, size, len(piece)):
        file.write(piece[: size - start])
    file.flush()
    os.fsync(file.fileno())  # Or it would go to the disk while a run is timed.


@pytest.mark.parametrize("script", [PLAIN_SCRIPT, TUNED_SCRIPT], ids=["plain", "tuned"])
@pytest.mark.parametrize("rate", [48_000, 2_000_000, None])
def test_smi_on_an_int16_file_against_a_numpy_script(rate, script, benchmark, folder):
    """At the command's defaults, which follow the sample rate. The script is given the same schedule."""
    source, ours, theirs = folder / "x.bin", folder / "ours.cf32", folder / "theirs.cf32"
    with source.open("wb") as file:
        write_noise(file, 1 << 31, "<i2")
    with rb.open(source, datatype="ci16_le", channels=4, sample_rate=rate) as opened:
        options = rb.Pipeline(opened, 10, array=rb.Array.ula(4), algorithm="smi").beamformer._options
    settings = [options[name] for name in ("update_every", "forgetting", "loading")]
    batch = 16 * max(16384 // settings[0], 1) * settings[0]
    os.truncate(source, (1 << 31) // batch * batch)  # The scripts take only whole blocks.
    ratio = speedup(
        benchmark,
        lambda: call(*RUN, source, *RAW, *(["--sample-rate", rate] if rate else []), "--output", ours),
        lambda: call(sys.executable, "-c", script, source, theirs, *settings),
        rounds=3,
        tidy=lambda: [path.unlink(missing_ok=True) for path in (ours, theirs)],
    )
    benchmark.extra_info["update_every"] = settings[0]
    mine, peer = (np.memmap(path, np.complex64, "r")[-100_000:] for path in (ours, theirs))
    assert np.linalg.norm(mine - peer) < 1e-2 * np.linalg.norm(peer)
    assert ratio >= 3


def write_capture(folder, form, size):
    """What to pass to `rrbeam run` for a capture of `size` bytes."""
    path = folder / f"{size}.{form.partition(',')[0]}"
    with path.open("wb") as file:
        if path.suffix == ".npy":
            shape = (4, size // 32) if "channels first" in form else (size // 32, 4)
            np.lib.format.write_array_header_1_0(
                file, {"descr": "<c8", "fortran_order": False, "shape": shape}
            )
        write_noise(file, size, "<f4" if path.suffix == ".npy" else "<i2")
    if form == "sigmf-data":
        fields = {"core:version": "1.2.0", "core:datatype": "ci16_le", "core:num_channels": 4}
        path.with_suffix(".sigmf-meta").write_text(json.dumps({"global": fields, "captures": []}))
    return [path, *(RAW if form == "raw" else [])]


@pytest.mark.skipif(os.name != "posix", reason="measures memory with getrusage")
@pytest.mark.parametrize("form", ["sigmf-data", "raw", "npy, time first", "npy, channels first"])
def test_4_gb_runs_in_bounded_memory_and_linear_time(form, benchmark, folder):
    """Processor time beyond start-up, so a disk's speed is no part of it. Every run counts."""

    def job(size):
        command = [*RUN, *write_capture(folder, form, size), "--output", os.devnull]
        return lambda: [*map(float, call(sys.executable, "-c", MEASURE, *command).split())]

    empty, short, long = map(job, (4_000_000, 400_000_000, 4_000_000_000))
    # A short run is mostly start-up, so it takes several to weigh as much as a long one.
    runs = np.array(benchmark.pedantic(lambda: [run() for run in 3 * [*4 * [empty, short], long]]))
    peak, times = runs[:, 0].max(), runs[:, 1].reshape(3, 9)
    start_up = times[:, 0:8:2].mean()
    growth = (times[:, 8].mean() - start_up) / (times[:, 1:8:2].mean() - start_up)
    benchmark.extra_info.update(peak_megabytes=peak / 1e6, growth=growth, start_up_seconds=start_up)
    assert peak < 200e6
    assert 8 < growth < 12
