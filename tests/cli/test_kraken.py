"""A live KrakenSDR, which here is always the virtual one."""

import json
import socket

import numpy as np
import pytest

import rrbeam as rb
from hil.commands import emit, fault
from hil.virtual import kraken as virtual
from hil.virtual.board import LEVEL_DBFS

FRAME = 1000
SCENE = rb.Scene(rb.Array.uca(5), rb.Emitter(10, 10), [rb.Emitter(-25, 30)], snapshots=100_003)
AIR = rb.open(SCENE).read()[: 20 * FRAME] * 10 ** (LEVEL_DBFS / 20)


@pytest.fixture
def rig(start_board, tmp_path, monkeypatch):
    """Its frames come in real time, or the ring would drop them."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(virtual, "HELD_SECONDS", 600)
    return start_board("kraken", scene=SCENE, frame=FRAME, paced=True, sample_rate=200e3)


def assert_frames(samples, numbers):
    np.testing.assert_allclose(samples, AIR.reshape(-1, FRAME, 5)[numbers].reshape(-1, 5), atol=1e-6)


def marks(source):
    return [(event.kind, event.start) for event in source.take_events()]


def test_only_signal_is_delivered_and_the_rest_is_marked(rig):
    port = int(rig.uri.rpartition(":")[2])
    fault(["calibrate"], port, after=2)
    fault(["overflow"], port, after=4)
    with rb.open(rig.uri) as source:
        assert (source.channels, source.sample_rate, source.frequency) == (5, 200e3, 416.588e6)
        assert_frames(source.read(6 * FRAME), [0, 1, 2, 3, 5, 6])
        assert marks(source) == [("gap", 2 * FRAME), ("gap", 4 * FRAME)]
        assert rig.board.commands == []
        emit([], port)
        source.flush()
        assert abs(source.read(FRAME)).max() < 0.01


def test_it_is_tuned_before_the_first_sample(rig):
    with rb.open(rig.uri, frequency=433.92e6, gain=[20, 20, 20, 20, 0]) as source:
        assert (source.frequency, source.settings["gain"]) == (433.92e6, [19.7] * 4 + [0])
        levels = 10 * np.log10(np.mean(abs(source.read(FRAME)) ** 2, axis=0))
        np.testing.assert_allclose(levels, LEVEL_DBFS + 30 - np.array([10] * 4 + [29.7]), atol=0.5)
        assert marks(source) == []
    assert rig.board.commands[:3] == ["INIT", "GAIN", "FREQ"]


def test_overdrive_is_clipping(rig):
    rig.board.show(SCENE.replace(interferers=[rb.Emitter(0, 60)]))
    with pytest.warns(rb.RrbeamWarning, match="clipping"), rb.open(rig.uri) as source:
        source.read(2 * FRAME)
        assert [(e.kind, e.start, e.count) for e in source.take_events()] == [("clipped", 0, 2 * FRAME)]


@pytest.mark.parametrize(
    ("kind", "words"),
    [("stall", "sent nothing for 1 s"), ("unplug", "lost the link"), ("short", "lost the link")],
)
def test_a_failure_ends_the_run_with_whole_files(rig, rrbeam, kind, words):
    rig.board.inject(kind, after=3)
    ended = rrbeam("record", rig.uri, "--timeout=1", "-o", "x.sigmf-meta")
    assert ended.status == 1 and words in ended.err
    with rb.open("x.sigmf-meta") as recording:
        assert_frames(recording.read(), [0, 1, 2])


@pytest.mark.parametrize("kind", ["stall", "short", "reboot"])
def test_reconnecting_resumes_at_the_same_tuning(rig, kind):
    rig.board.inject(kind, after=3)  # The first frame is at the old frequency.
    with (
        pytest.warns(rb.RrbeamWarning, match="reconnecting"),
        rb.open(rig.uri, frequency=868e6, timeout=1, reconnect=True) as source,
    ):
        assert_frames(
            source.read(4 * FRAME),
            {"stall": [1, 2, 3, 4], "short": [1, 2, 4, 5], "reboot": [1, 2, 1, 2]}[kind],
        )
        assert marks(source) == [("gap", 2 * FRAME)]
    assert rig.board.frequency == 868e6


def test_another_programs_retune_is_marked(rig):
    with pytest.warns(rb.RrbeamWarning, match="retuned it to 100 MHz"), rb.open(rig.uri) as source:
        rig.board.frequency = 100_000_000
        while not (events := source.take_events()):
            source.read(FRAME)
    assert "100 MHz" in events[0].note


def test_one_that_never_gets_in_sync_is_given_up(rig, monkeypatch):
    monkeypatch.setattr("rrbeam.sources.kraken.CALIBRATION_TIMEOUTS", 0.01)
    rig.board._coming = [(0, 0, 0)] * 10_000
    with pytest.raises(rb.BoardError, match="only frames marked 'out of sync'"):
        rb.open(rig.uri)


def test_bearings_as_the_krakens_own_software_has_them(start_board, rrbeam):
    """Its table of directions puts antenna k at r (cos, -sin)(2πk / 5)."""
    angles = 2 * np.pi * np.arange(5) / 5
    theirs = rb.Array(0.125 * np.stack([np.cos(angles), -np.sin(angles)], axis=1), carrier=868e6)
    rig = start_board("kraken", scene=rb.Scene(theirs, rb.Emitter(70, 20)), paced=True)
    for pick, azimuth in (("0,1,2,3,4", -70), ("0,4,3,2,1", 70)):
        flags = "--frequency=868M", "--array=uca:5:125mm", f"--pick={pick}", "--json"
        (found,) = rrbeam("scan", rig.uri, *flags).json["emitters"]
        assert found["azimuth"] == pytest.approx(azimuth, abs=0.2)


def test_the_commands_take_it(rig, rrbeam, monkeypatch):
    monkeypatch.setattr("rrbeam.cli.doctor.LISTEN_SECONDS", 0.1)
    assert rrbeam("doctor", rig.uri, "--json").json["board"]["board"] == "KrakenSDR"
    assert rrbeam("info", rig.uri, "--snapshots=2k", "--json").json["format"] == "KrakenSDR"
    ended = rrbeam("run", rig.uri, "--array=uca:5", "--look=10", "--snapshots=20k", "--json")
    assert ended.json["level_db"] == pytest.approx(LEVEL_DBFS + 10, abs=1) and "calibrat" not in ended.err
    rig.board.show(SCENE.replace(interferers=[], signal=rb.Emitter(10, 30)))
    found = rrbeam("calibrate", rig.uri, "--array=uca:5", "--look=10", "--snapshots=8k", "--json").json
    assert max(abs(row["phase_deg"]) for row in found["corrections"]) < 0.5


@pytest.mark.parametrize(
    ("flag", "words"),
    [
        ("--sample-rate=1M", "sends 200,000 snapshots a second"),
        ("--frequency=2.4G", "--frequency must be"),
        ("--gain=60", "--gain must be"),
        ("--gain=1,2", "5 with one for each channel"),
        ("--bandwidth=1M", "takes no --bandwidth"),
    ],
)
def test_a_wrong_call_changes_nothing(rig, rrbeam, flag, words):
    ended = rrbeam("info", rig.uri, flag)
    assert ended.status == 2 and words in ended.err and rig.board.commands == []


def test_a_port_with_no_heimdall(rrbeam):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        ended = rrbeam("doctor", f"kraken:127.0.0.1:{unused.getsockname()[1]}", "--json")
    assert ended.status == 1 and "out_data_iface_type = eth" in json.loads(ended.out)["findings"][-1]["text"]
