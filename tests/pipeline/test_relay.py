import threading

import numpy as np
import pytest

import rrbeam as rb
from rrbeam.pipeline import relay
from rrbeam.sources.events import Event

X = (np.arange(4000) * (1 + 1j)).reshape(-1, 2)


class Collected(list):
    def write(self, samples):
        self.append(samples.copy())


@pytest.fixture(autouse=True, params=[1, 2, 4], ids="{} cores".format)
def small_blocks(request, monkeypatch):
    monkeypatch.setattr(relay, "BLOCK_SAMPLES", 14)
    monkeypatch.setattr(relay, "usable_cores", lambda: request.param)


@pytest.mark.parametrize("limit", [None, 1001])
def test_every_stage_sees_the_blocks_in_order(limit):
    seen, sink = [], Collected()

    def process(block):
        seen.append(block.copy())
        return 2 * block

    assert relay.pump(rb.open(X), process, sink, limit=limit) == (limit or len(X))
    assert np.array_equal(np.vstack(seen), X[:limit]) and np.array_equal(np.vstack(sink), 2 * X[:limit])


@pytest.mark.parametrize("stage", ["read", "process", "write"])
def test_all_before_a_failure_is_written_and_nothing_after(stage):
    source, sink = rb.open(X), Collected()
    read_into = source.read_into

    def guard(name, block):
        if name == stage and block[0, 0] == X[700, 0]:
            raise OSError(stage)
        return block

    source.read_into = lambda out: len(guard("read", out[: read_into(out)]))
    sink.write = lambda block: sink.append(guard("write", block).copy())
    with pytest.raises(OSError, match=stage):
        relay.pump(source, lambda block: guard("process", block), sink)
    assert np.array_equal(np.vstack(sink), X[:700])


def test_a_stop_ends_on_a_block_that_was_both_learnt_and_written():
    stop, learnt, sink = threading.Event(), [], Collected()

    def process(block):
        learnt.append(len(block))
        if len(learnt) == 9:
            stop.set()
        return block

    assert relay.pump(rb.open(X), process, sink, stop=stop) == sum(learnt) == len(np.vstack(sink)) < 200


@pytest.mark.parametrize("after", [0, 3])
def test_bursts_cut_a_block_as_a_mask_does(after):
    source, rng, mask = rb.open(X), np.random.default_rng(0), np.ones(2100, bool)
    for start, count in rng.integers(0, (2000, 12), (150, 2)).tolist():
        source._events += [Event("calibration", start, count), Event("clipped", start + 20, count)]
        mask[start : start + count + after * bool(count)] = False
    for first, count in rng.integers(1, 1000, (50, 2)).tolist():
        runs = [np.full(stop - start, signal) for signal, start, stop in source._runs(first, count, after)]
        assert np.array_equal(np.concatenate(runs), mask[first : first + count])
