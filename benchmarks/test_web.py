"""What the browser view costs the stream, with real pages in headless Chromium."""

import contextlib
import os
import socket
import threading
import time
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest

import rrbeam as rb
from benchmarks.test_endurance import resident_megabytes
from rrbeam.analysis.throughput import workload
from rrbeam.web import Server
from rrbeam.web.frames import FRAME_SECONDS
from tests.web.chromium import chromium

#: A virtual core's speed wanders by 10% from one window to the next. So many rounds bring that to about 1%.
ROUNDS, WINDOW_SECONDS = 61, 0.5


class Repeating(rb.Source):
    """Costs next to nothing, so that the stream runs as fast as the beamformer can."""

    def __init__(self, elements):
        super().__init__("repeating", elements)
        self.array, self.snapshots = workload(elements, 65536)
        self.snapshots, self.sample_rate = self.snapshots.astype(np.complex64), 2e6

    def _fill(self, out):
        start = self.position % len(self.snapshots)
        part = self.snapshots[start : start + len(out)]
        out[: len(part)] = part
        return len(part)


@contextlib.contextmanager
def running(pipeline):
    pipeline.start()
    try:
        yield pipeline
    finally:
        pipeline.stop()


@contextlib.contextmanager
def stalled(processes):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.suspend()
    try:
        yield
    finally:
        for process in processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.resume()


def measure(pipeline):
    """The stream's snapshots a second, and the shares of a core that it and the server take."""

    def seconds(name):
        threads = [one for one in threading.enumerate() if one.name == name]
        return sum(time.clock_gettime(time.pthread_getcpuclockid(one.ident)) for one in threads)

    def counts():
        times = seconds("rrbeam-pipeline"), seconds("rrbeam-web"), time.perf_counter()
        return np.array([pipeline.status.snapshots, *times])

    before = counts()
    time.sleep(WINDOW_SECONDS)
    change = counts() - before
    return change[:3] / change[3]


@pytest.mark.parametrize("options", [{}, {"look": [10, -27], "subbands": 64}], ids=["one beam", "subbands"])
def test_three_open_pages_and_three_stalled_ones(benchmark, program, options):
    """At M = 8. Pages are on other machines in use, so the browser is kept off the core of stream and server.

    Each round measures with the pages open, and with their browser suspended. What the stream loses to
    stalled pages, against no server at all, is added to what it loses between those two.
    """
    cores, pipeline = os.sched_getaffinity(0), rb.Pipeline(Repeating(8), **{"look": 10, **options})
    if len(cores) < 2:
        pytest.skip("needs a second core for the browser")
    rounds, ours, others = [], {min(cores)}, set(psutil.Process().children(recursive=True))

    def one_round():
        time.sleep(FRAME_SECONDS)
        watched = measure(pipeline)
        with stalled(processes):
            time.sleep(0.3)  # The frames that had been asked for are still sent.
            rounds.append([watched, measure(pipeline)])

    with contextlib.ExitStack() as stack:
        stack.callback(os.sched_setaffinity, 0, cores)
        os.sched_setaffinity(0, cores - ours)  # Threads and processes inherit it.
        browser = stack.enter_context(chromium(program))
        pages = [browser.new_page() for _ in range(3)]
        os.sched_setaffinity(0, ours)
        stack.enter_context(running(pipeline))
        alone = max(measure(pipeline)[1] for _ in range(9))
        url = stack.enter_context(Server(0)).show(pipeline)
        for page in pages:
            page.goto(url)
            page.locator("body.steerable").wait_for()
        processes = set(psutil.Process().children(recursive=True)) - others
        benchmark.pedantic(one_round, rounds=ROUNDS)
        assert all(page.locator("body:not(.stale)").count() for page in pages)
    rates, running_shares, shares = np.transpose(rounds)
    lost, share = 1 - np.median(running_shares, axis=1) / alone, np.median(shares, axis=1)
    slowed = 1 - np.median(rates[0] / rates[1]) * (1 - lost[1])
    benchmark.extra_info.update(
        snapshots_per_second=rates.max(),
        speed_lost=slowed,
        time_lost_open=lost[0],
        time_lost_stalled=lost[1],
        server_core_share_open=share[0],
        server_core_share_stalled=share[1],
    )
    assert slowed < 0.05 and lost[0] < 0.05 and share[0] < 0.05
    assert lost[1] < 0.01 and share[1] < 0.005


def test_memory_is_flat_for_ten_minutes(benchmark, program):
    """One page stays open and steers, one is reloaded, and one client asks for frames and never reads.

    The first three minutes fill the bearings' history, and are not counted.
    """
    source = Repeating(8)
    source.sample_rate = 2e5
    pipeline, sizes = rb.Pipeline(source, look=10, pace=True), []

    def minute():
        end = time.monotonic() + 60
        while (left := end - time.monotonic()) > 0:
            kept.mouse.click(300 + 4 * left, 250)  # A locator would run Playwright's own script in the page.
            reloaded.reload()
            deaf.sendall(b"\x81\x84\0\0\0\0next" * 4)  # WebSocket messages, with a mask of zeros.
            kept.wait_for_timeout(1000 * min(left, 5))
        tools.send("HeapProfiler.collectGarbage")
        sizes.append([resident_megabytes(), tools.send("Runtime.getHeapUsage")["usedSize"] / 1e6])

    with chromium(program) as browser, Server(0) as server, running(pipeline):
        url = server.show(pipeline)
        kept, reloaded = browser.new_page(), browser.new_page()
        for page in (kept, reloaded):
            page.goto(url)
        tools = kept.context.new_cdp_session(kept)
        with socket.create_connection(("127.0.0.1", urlsplit(url).port)) as deaf:
            deaf.sendall(
                b"GET /api/frame HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
                b"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: " + b"A" * 22 + b"==\r\n\r\n"
            )
            assert b" 101 " in deaf.recv(100)
            benchmark.pedantic(minute, rounds=13)
        assert kept.locator("#state").text_content() == "running" and pipeline.status.beams[0].aim != (10, 0)
    process, heap = np.transpose(sizes[2:])
    # The page's heap swings by 2 MB even after a collection, so a leak shows in its floor.
    server_growth, page_growth = process.max() - process[0], heap[-3:].min() - heap[:3].min()
    benchmark.extra_info.update(server_growth_megabytes=server_growth, page_growth_megabytes=page_growth)
    assert server_growth < 5 and page_growth < 1
