"""A long recording is beamformed where it lies in the page cache."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import rrbeam as rb
from rrbeam._kernels.mapped import Mapped
from rrbeam.pipeline import relay

X = np.random.default_rng(0).standard_normal((40_000, 6)).view(complex).astype(np.complex64)
LOAN = 600


@pytest.fixture(autouse=True, params=[1, 2, 4], ids="{} cores".format)
def small_blocks(request, monkeypatch):
    monkeypatch.setattr(relay, "BLOCK_SAMPLES", 3 * LOAN)
    monkeypatch.setattr(relay, "FILE_FACTOR", 1)
    monkeypatch.setattr(relay, "LOAN_FACTOR", 1)
    monkeypatch.setattr(relay, "usable_cores", lambda: request.param)


def pumped(source, process=np.copy, **options):
    """The outputs, the events, and how many snapshots were mapped."""
    outputs, events, mapped = [], [], []

    def observe(block, output, new):
        outputs.append(output)
        events.extend(new)
        mapped.append(len(block) * (not block.flags.writeable))

    relay.pump(source, process, observe=observe, **options)
    return np.vstack(outputs), events, sum(mapped)


@pytest.mark.parametrize(
    ("stored", "options", "mapped"),
    [
        (X, {}, True),
        (X.astype(complex), {}, True),
        (X.astype(">c8"), {}, False),
        (np.asfortranarray(X), {}, False),
        (X[:, ::-1], {"pick": [2, 1, 0]}, False),
    ],
)
def test_only_what_is_stored_as_it_is_delivered_is_mapped(tmp_path, stored, options, mapped):
    np.save(tmp_path / "x.npy", stored)
    with rb.open(tmp_path / "x.npy", **options) as source:
        source.read(7)
        samples, _, count = pumped(source, limit=30_001)
        assert np.array_equal(samples, X[7:30_008]) and count == 30_001 * mapped
        assert source.position == 30_008 and np.array_equal(source.read(), X[30_008:])


@pytest.mark.parametrize("header", [0, 8, 3])
def test_segments_keep_their_headers_phases_and_events(tmp_path, header):
    captures = [
        {"core:sample_start": 0, "core:global_index": 0},
        {"core:sample_start": 10_000, "core:global_index": 10_500, "core:header_bytes": header},
        {"core:sample_start": 30_000, "spatial:phase_offset": 90},
    ]
    fields = {"core:version": "1.2.0", "core:datatype": "cf32_le", "core:num_channels": 3}
    (path := tmp_path / "x.sigmf-meta").write_text(json.dumps({"global": fields, "captures": captures}))
    path.with_suffix(".sigmf-data").write_bytes(X[:10_000].tobytes() + bytes(header) + X[10_000:].tobytes())
    with rb.open(path) as source:
        samples, events, mapped = pumped(source)
    np.testing.assert_allclose(samples, np.vstack([X[:30_000], -1j * X[30_000:]]), atol=1e-6)
    assert [(event.kind, event.start, event.count) for event in events] == [("gap", 10_000, 500)]
    assert 9_000 <= mapped <= (10_000 if header == 3 else 30_000)


@pytest.mark.parametrize(("seconds", "sizes"), [(np.inf, [1, 2, 4, 6, 6]), (0, [1] * 19)])
def test_blocks_grow_only_while_they_are_quick(tmp_path, monkeypatch, seconds, sizes):
    monkeypatch.setattr(relay, "LOAN_FACTOR", 6)
    monkeypatch.setattr(relay, "LOAN_SECONDS", seconds)
    X.tofile(path := tmp_path / "x.cf32")
    seen = []
    with rb.open(path, channels=3) as source:
        relay.pump(source, lambda block: seen.append(len(block) / LOAN), limit=19 * LOAN)
    assert seen == sizes


@pytest.mark.parametrize("lost", [1, LOAN // 2], ids=["within a page", "whole pages"])
def test_a_file_that_is_shortened_under_the_beamformer_gives_an_error(tmp_path, lost):
    X.tofile(path := tmp_path / "x.cf32")
    blocks, output = [], tmp_path / "y.cf32"

    def process(block):
        blocks.append(block)
        if len(blocks) == 3:
            os.truncate(path, X[: 3 * LOAN - lost].nbytes)
        return block.copy()

    with (
        rb.open(path, channels=3) as source,
        rb.open_sink(output, channels=3) as sink,
        pytest.raises(rb.FormatError, match="became shorter"),
    ):
        relay.pump(source, process, sink)
    assert output.read_bytes() == X[: 2 * LOAN].tobytes()
    os.truncate(path, 0)
    assert not blocks[0].any()


def test_a_loss_shows_although_the_file_has_grown_again(tmp_path):
    X.tofile(path := tmp_path / "x.cf32")
    with path.open("r+b") as file:
        sound, cut = Mapped(file.fileno(), 24, 240), Mapped(file.fileno(), 480_000, 240)
        file.truncate(264)
        assert not np.asarray(cut).any()
        file.truncate(X.nbytes)
    assert (sound.release(), cut.release()) == (True, False)
    assert np.asarray(sound).tobytes() == X[1:11].tobytes()


@pytest.mark.parametrize("flags", [[], ["-X", "faulthandler"]])
def test_a_fault_in_another_map_is_not_hidden(tmp_path, flags):
    X.tofile(tmp_path / "x")
    script = """
import mmap, resource
from rrbeam._kernels.mapped import Mapped
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
file = open("x", "r+b")
ours, theirs = Mapped(file.fileno(), 0, 100), mmap.mmap(file.fileno(), 0)
file.truncate(0)
theirs[0]
"""
    done = subprocess.run(
        [sys.executable, *flags, "-c", script], cwd=tmp_path, capture_output=True, timeout=60
    )
    assert done.returncode == -signal.SIGBUS and (b"Bus error" in done.stderr) == bool(flags)
