"""rrbeam.Pipeline, as a Python user meets it."""

import dataclasses
import json
import os
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import sigmf

import rrbeam as rb
from rrbeam.pipeline import log, relay
from rrbeam.sources.events import Event
from tests.helpers import error, jammed

SCENE, X, A = jammed(snapshots=5000)
ARRAY = SCENE.array
BLOCK = 500


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(relay, "BLOCK_SAMPLES", 8 * BLOCK)


class Scripted(rb.Source):
    """Delivers X, and calls `script[n]` while it is reading the block that starts at snapshot n."""

    array = ARRAY

    def __init__(self, script=(), repeats=1):
        super().__init__("scripted", 8, complex)
        self.script, self.x = dict(script), np.tile(X, (repeats, 1))

    def _fill(self, out):
        self.script.get(self.position, int)()
        rows = self.x[self.position : self.position + len(out)]
        out[: len(rows)] = rows
        return len(rows)


def commands_in(name):
    recording = sigmf.fromfile(name)
    recording.validate()
    notes = recording.get_annotations()
    return [(note["core:sample_start"], note["rrbeam:event"], note.get("rrbeam:look")) for note in notes]


def test_it_gives_what_the_beamformer_gives():
    pipeline = rb.Pipeline(rb.open(X), look=10, array=ARRAY, outputs=["y.npy", Path("y.cf32")])
    ready, ended = pipeline.status, pipeline.run()
    expected = rb.Robust(A, array=ARRAY).process(X)
    assert error(np.load("y.npy"), expected) < 1e-6 and error(np.fromfile("y.cf32", "c8"), expected) < 1e-6
    assert (ready.state, ready.snapshots, ready.beams[0].look) == ("ready", 0, (10, 0))
    assert (ended.state, ended.snapshots, ended.beams[0].signal) == ("finished", len(X), "seen")
    assert sorted(round(one.azimuth) for one in ended.beams[0].emitters) == [-27, 10, 50]
    assert ended.levels_db == pytest.approx(10 * np.log10(SCENE.covariance().diagonal().real), abs=0.3)
    assert ended.beams[0].level_db == pytest.approx(10 * np.log10(np.mean(abs(expected[-4096:]) ** 2)))
    assert pipeline.summary()["files"] == ["y.npy", "y.cf32"]
    with pytest.raises(dataclasses.FrozenInstanceError):
        ended.snapshots = 0
    assert hash(ended) != hash(ready)  # Nothing inside can be changed either.
    with pytest.raises(rb.UsageError, match="runs once"):
        pipeline.run()


def test_each_command_acts_on_the_next_block_and_is_marked(small_blocks):
    source = Scripted()
    pipeline = rb.Pipeline(source, look=10, nulls=[70], algorithm="smi", outputs="y.sigmf-meta")
    seen = []
    source.script = {
        1000: lambda: [pipeline.steer(azimuth) for azimuth in (30, 40, 50)],
        1500: lambda: seen.append(pipeline.status),
        2000: pipeline.freeze,
        2500: lambda: seen.append(pipeline.status),
        3000: lambda: pipeline.freeze(False),
        3500: pipeline.reset,
        4000: pipeline.stop,
    }
    status = pipeline.run()
    by_hand = rb.Smi(rb.Constraints.toward(ARRAY, 10, nulls=[70]))
    parts = [by_hand.process(X[:1000])]
    by_hand.steer(rb.Constraints.toward(ARRAY, 50, nulls=[70]))
    parts += [by_hand.process(X[1000:2000]), by_hand.process(X[2000:3000], adapt=False)]
    parts.append(by_hand.process(X[3000:3500]))
    by_hand.reset()
    parts.append(by_hand.process(X[3500:4500]))
    assert error(rb.open("y.sigmf-meta").read()[:, 0], np.concatenate(parts)) < 1e-6
    marks = [(1000, "steer", [50, 0]), (2000, "freeze", None), (3000, "adapt", None), (3500, "reset", None)]
    assert commands_in("y") == marks
    assert [(one.snapshots, one.beams[0].look, one.frozen) for one in seen] == [
        (1500, (50, 0), False),
        (2500, (50, 0), True),
    ]
    assert (status.state, status.snapshots) == ("stopped", 4500)


@pytest.mark.parametrize("threads", [1, 2, 4])
def test_a_thread_that_steers_and_reads_without_pause_loses_nothing(small_blocks, monkeypatch, threads):
    """Delay-and-sum has no memory, so the marks alone say what every output must be."""
    monkeypatch.setattr(relay, "usable_cores", lambda: threads)
    source = Scripted({start: lambda: time.sleep(0.001) for start in range(0, 200_000, BLOCK)}, repeats=40)
    source.length = len(source.x)
    pipeline = rb.Pipeline(source, look=[0, 1], algorithm="delay-and-sum", outputs="y.sigmf-meta")
    pipeline.start()
    count = 0
    while pipeline.status.state == "running":
        count += 1
        pipeline.steer(count % 80, beam=1)
        assert pipeline.beamformer.weights.shape == (8, 2)
        time.sleep(0.0002)
    assert pipeline.wait()
    azimuths = np.ones(len(source.x))
    for start, _, look in (marks := commands_in("y")):
        azimuths[start:] = look[0]
    expected = [source.x.mean(axis=1), (source.x * ARRAY.steering(azimuths).T.conj()).mean(axis=1)]
    assert len(marks) > 10 and error(rb.open("y.sigmf-meta").read(), np.transpose(expected)) < 1e-6


def test_a_wrong_command_fails_its_caller_and_not_the_stream():
    pipeline = rb.Pipeline(rb.open(SCENE.replace(snapshots=None)), nulls=[70], algorithm="smi", track=False)
    pipeline.start()
    for arguments, message in [
        ({"azimuth": float("nan")}, "azimuth"),
        ({"azimuth": 0, "elevation": 91}, "elevation"),
        ({"azimuth": 0, "beam": 1}, "beam must be"),
        ({"azimuth": 70}, "the null at 70°"),
    ]:
        with pytest.raises(rb.UsageError, match=message):
            pipeline.steer(**arguments)
    assert not pipeline.wait(0.05)
    pipeline.stop()
    assert pipeline.status.state == "stopped" and pipeline.status.beams[0].aim == (10, 0)


def test_a_failure_in_the_background_shows_in_the_status_and_is_raised(small_blocks):
    def unplug():
        raise rb.BoardError("unplugged")

    pipeline = rb.Pipeline(Scripted({1500: unplug}), look=10, outputs="y.npy", log="log")
    pipeline.start()
    for call in (pipeline.wait, pipeline.stop):
        with pytest.raises(rb.BoardError, match="unplugged"):
            call()
    last = json.loads(Path("log").read_text().splitlines()[-1])
    assert (last["state"], last["error"], len(np.load("y.npy"))) == ("failed", "unplugged", 1500)


def test_a_source_may_stop_its_own_pipeline_in_the_background(small_blocks):
    source = Scripted()
    pipeline = rb.Pipeline(source, look=10)
    source.script = {1000: pipeline.stop}
    pipeline.start()
    assert pipeline.wait(30) and pipeline.status.snapshots == 1500


def test_a_beamformer_of_ones_own_keeps_its_settings_and_nulls(small_blocks):
    beamformer = rb.FullRankRls(rb.Constraints.toward(ARRAY, 10, 5, nulls=[(70, 20)]), forgetting=0.9)
    pipeline = rb.Pipeline(Scripted(), beamformer=beamformer)
    pipeline.steer(-5)
    pipeline.run()
    gains = abs(beamformer.weights.conj() @ ARRAY.steering([-5, 70], [5, 20]))
    assert gains == pytest.approx([1, 0], abs=1e-9) and pipeline.summary()["settings"]["forgetting"] == 0.9
    bare = rb.Smi(rb.Constraints(ARRAY.steering([10, 70]), [1, 0]))
    with pytest.raises(rb.UsageError, match="cannot be turned"):
        rb.Pipeline(Scripted(), beamformer=bare).steer(0)


@pytest.mark.parametrize("algorithm", ["robust", "smi"])
def test_two_beams_beside_a_jammer_are_each_near_their_optimum(algorithm):
    power = 10 if algorithm == "robust" else -5  # Smi cancels some of a strong signal.
    emitters = [rb.Emitter(15, power), rb.Emitter(-20, power), rb.Emitter(45, 40)]
    scene = rb.Scene(ARRAY, emitters[0], emitters[1:], snapshots=50_000)
    pipeline = rb.Pipeline(rb.open(scene), look=[15, -20], algorithm=algorithm, outputs="y.npy")
    pipeline.run()
    beams = np.load("y.npy")[5000:]
    for number, reported in enumerate(pipeline.summary()["beams"]):
        others = [emitter for k, emitter in enumerate(emitters) if k != number]
        optimum = rb.Scene(ARRAY, emitters[number], others).optimum_sinr()
        # The same waveform, with the rest of the scene 300 dB down.
        alone = [
            dataclasses.replace(e, power_db=e.power_db if k == number else -300)
            for k, e in enumerate(emitters)
        ]
        sent = rb.open(scene.replace(signal=alone[0], interferers=alone[1:], noise_db=-300)).read()[5000:, 0]
        sinr = -20 * np.log10(error(beams[:, number], sent))
        assert optimum - 2 < sinr < optimum + 0.2
        assert (
            reported["optimum_sinr_db"] == pytest.approx(optimum) and reported["output_sinr_db"] > optimum - 2
        )


@pytest.mark.parametrize("azimuths", [(-30, 20), (10, 12), (-70, 70), (0, 30), (55, 75)])
@pytest.mark.parametrize("dtype", ["c8", "c16"])
def test_power_inversion_brings_two_jammers_down_to_the_noise(azimuths, dtype):
    scene = rb.Scene(
        rb.Array.ula(4), None, [rb.Emitter(azimuth, 40) for azimuth in azimuths], snapshots=20_000
    )
    rb.Pipeline(rb.open(rb.open(scene).read().astype(dtype)), power_inversion=True, outputs="y.npy").run()
    assert 0 < 10 * np.log10(np.mean(abs(np.load("y.npy")[1000:]) ** 2)) < 5


def test_power_inversion_nulls_a_weak_jammer_beside_a_strong_one():
    scene = rb.Scene(rb.Array.ula(4), None, [rb.Emitter(-30, 65), rb.Emitter(20, 20)])
    status = rb.Pipeline(rb.open(scene), power_inversion=True).run()
    assert 0 < status.beams[0].level_db < 5 and status.warnings == ()


def test_power_inversion_says_when_its_own_channel_is_dead():
    (warning,) = rb.Pipeline(rb.open(X[:, :4] * [1, 1e-3, 1, 1]), power_inversion=True).run().warnings
    assert "channel 1" in warning and "--pick" in warning


@pytest.mark.parametrize(
    ("options", "memory", "every"),
    [
        ({}, 10_000, 2000),
        ({"refresh": 1}, 400_000, 100_000),
        ({"update_every": 50_000}, 200_000, 50_000),
        ({"memory": 0.02}, 2000, 500),
        ({"forgetting": 1}, None, 2000),
        ({"track": True}, 2000, 500),
        ({"track": True, "refresh": 10}, 40_000, 10_000),
    ],
)
def test_the_memory_holds_four_refreshes(options, memory, every):
    source = rb.open(SCENE.replace(snapshots=None), sample_rate=1e5)
    settings = rb.Pipeline(source, **options).summary()["settings"]
    assert (settings["forgetting"], settings["update_every"]) == pytest.approx(
        (1 - 1 / memory if memory else 1, every), abs=1e-12
    )


def test_a_memory_shorter_than_the_refresh_gets_a_warning():
    with pytest.warns(rb.RrbeamWarning, match="1,000 snapshots is shorter than the 100,000"):
        rb.Pipeline(rb.open(SCENE, sample_rate=1e5), memory=0.01, refresh=1)


def test_the_log_is_appended_to_while_the_source_is_silent_too(small_blocks, monkeypatch):
    def stall():
        source._events.append(Event("dropped", 1000, 77))
        while '"snapshots": 1000' not in Path("log").read_text():
            time.sleep(0.01)

    monkeypatch.setattr(log, "LINE_SECONDS", 0.05)
    Path("log").write_text('{"cut off by a crash')
    source = Scripted({1000: stall})
    rb.Pipeline(source, look=10, log="log").run()
    old, *lines = Path("log").read_text().splitlines()
    *during, last = map(json.loads, lines)
    assert old == '{"cut off by a crash' and during[0]["state"] == "running"
    assert (last["format"], last["version"], last["snapshots"]) == ("rrbeam-status", 1, len(X))
    assert abs(last["time"] - time.time()) < 600 and len(last["levels_db"]) == 8
    assert (last["losses"]["drops"], last["losses"]["dropped_snapshots"]) == (1, 77)
    assert [round(one["azimuth"]) for one in last["beams"][0]["emitters"] if one["wanted"]] == [10]


def test_a_full_log_does_not_end_the_run():
    with pytest.warns(rb.RrbeamWarning, match="/dev/full: No space"):
        assert rb.Pipeline(rb.open(SCENE), log="/dev/full").run().snapshots == len(X)


def test_a_named_pipe_is_waited_for_aloud_and_stop_ends_the_wait(monkeypatch):
    os.mkfifo("pipe")
    said = threading.Event()
    monkeypatch.setattr("rrbeam._files.warn", lambda message: "reader" in message and said.set())
    pipeline = rb.Pipeline(rb.open(SCENE), outputs="pipe")
    pipeline.start()
    assert said.wait(30)
    pipeline.stop()
    assert (pipeline.status.state, pipeline.status.snapshots) == ("stopped", 0)


def test_stop_ends_a_stalled_board_and_leaves_it_usable(start_board):
    rig = start_board("pluto")
    with rb.open(rig.uri, buffer_size=4096, timeout=600) as source:
        rig.board.inject("stall", after=3)
        pipeline = rb.Pipeline(source, record=True, outputs="x.npy")
        pipeline.start()
        while pipeline.status.silence < 0.3 or not source._filled:
            time.sleep(0.02)
        pipeline.stop()
        assert len(np.load("x.npy")) == 4096 and not source._interrupted


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"look": 0, "steering": A}, "only one of look= and steering="),
        ({"look": "north"}, "look must be a finite number"),
        ({"look": []}, "number of looks"),
        ({"steering": A[:4]}, "is for 4 channels"),
        ({"steering_from": 5}, r"steering_from must be snapshots as \(start, stop\)"),
        ({"train": (9, 3)}, "the end of train"),
        ({"lok": 3}, "lok= is not for robust; help"),
        ({"beamformer": rb.Smi(A), "loading": 1}, "drop loading="),
        ({"beamformer": rb.Smi}, "beamformer must be"),
        ({"beamformer": rb.Smi(A[:4])}, "is for 4 channels"),
        ({"record": True, "algorithm": "smi"}, "forms no beam"),
        ({"outputs": ["y.npy", "y.txt"]}, "which format"),
        ({"outputs": ["y.sigmf-meta", "y.sigmf-data"]}, "same name"),
        ({"outputs": "y.npy", "log": "y.npy"}, "same name"),
    ],
)
def test_a_wrong_call_is_refused_before_anything_is_written(options, message):
    with pytest.raises(rb.UsageError, match=message):
        rb.Pipeline(rb.open(SCENE), **options)
    assert os.listdir() == []
