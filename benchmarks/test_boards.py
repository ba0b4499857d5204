"""The board path's speed, on a virtual FMCOMMS5 that runs in a process of its own."""

import contextlib
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import rrbeam as rb

ROOT = Path(__file__).parent.parent
BLOCK = 65536


@contextlib.contextmanager
def virtual_fmcomms5(*flags):
    arguments = [sys.executable, "-m", "hil", "start", "fmcomms5", "--port=0", *flags]
    with subprocess.Popen(arguments, cwd=ROOT, stdout=subprocess.PIPE, text=True) as board:
        try:
            yield board.stdout.readline().split()[-1]
        finally:
            board.terminate()


def test_the_read_path_against_rx(benchmark, libiio):
    """Both are timed from the socket to complex samples. Each of our rounds starts with an empty ring."""
    blocks = 200
    out = np.empty((BLOCK, 4), np.complex64)
    theirs = []
    with virtual_fmcomms5("--unpaced") as uri, rb.open(uri, buffer_size=BLOCK) as source:
        device = libiio.FMComms5(uri)
        device.rx_buffer_size = BLOCK

        def time_rx():
            source.flush()
            device.rx()
            start = time.perf_counter()
            for _ in range(blocks // 10):
                device.rx()
            theirs.append((time.perf_counter() - start) / (blocks // 10))
            device.rx_destroy_buffer()

        def read():
            for _ in range(blocks):
                source.read_into(out)

        benchmark.pedantic(read, setup=time_rx, rounds=7)
        assert source.counts["dropped"] == 0
    ours = benchmark.stats["min"] / blocks
    ratio = min(theirs) / ours
    benchmark.extra_info.update(ours_ms=1e3 * ours, rx_ms=1e3 * min(theirs), ratio=ratio)
    print(f"\na block takes {1e3 * ours:.2f} ms, and {1e3 * min(theirs):.2f} ms with rx(): {ratio:.1f} times")
    assert ratio >= 8


def test_the_sustained_rate_check_passes_in_real_time(benchmark, libiio, tmp_path):
    """On every virtual board. The tests judge its verdicts on a simulated clock."""
    command = [sys.executable, "-m", "hil", "test", "sustained", f"--report={tmp_path}"]
    done = benchmark.pedantic(
        lambda: subprocess.run(command, cwd=ROOT, capture_output=True, text=True), rounds=1
    )
    assert done.returncode == 0 and "6 passed" in done.stdout, done.stdout


@pytest.mark.skipif(sys.platform != "linux", reason="reads the process's memory from /proc")
def test_a_minute_at_10_megasamples(benchmark, libiio):
    """`rrbeam run` with its default algorithm, on 4 channels."""
    megabytes = []

    def run(uri):
        flags = ["--sample-rate=10e6", "--seconds=60", "--look=10", "--array=ula:4:0.5", "--json"]
        with subprocess.Popen([sys.executable, "-m", "rrbeam", "run", uri, *flags], stdout=-1) as process:
            while process.poll() is None:
                rows = Path(f"/proc/{process.pid}/status").read_text().splitlines()
                memory = dict(row.split()[:2] for row in rows if row.startswith(("VmRSS", "VmHWM")))
                if memory:
                    megabytes.append([int(memory[name]) * 1024 / 1e6 for name in ("VmRSS:", "VmHWM:")])
                time.sleep(0.5)
            assert process.returncode == 0
            return json.load(process.stdout)

    with virtual_fmcomms5() as uri:
        result = benchmark.pedantic(run, (uri,), rounds=1)
    resident, peak = np.array(megabytes).T
    # The ring fills and empties as the machine's load moves; a leak would raise the lowest point.
    early, late = resident[20:50].min(), resident[-35:-5].min()
    stream = result["stream"]
    benchmark.extra_info.update(stream, peak_mb=peak.max(), early_mb=early, late_mb=late)
    print(f"\n{stream}; {early:.0f} MB early, {late:.0f} MB late, {peak.max():.0f} MB at the peak")
    assert result["snapshots"] == 600_000_000
    assert (stream["overflows"], stream["drops"], stream["gaps"]) == (0, 0, 0)
    assert peak.max() < 200
    assert late < early + 10
