"""record, calibrate, doctor and run, as a user meets them on virtual boards."""

import json
import os
import pickle
import pty
import re
import select
import signal
import subprocess
import sys
import termios
import time

import numpy as np
import pytest
import sigmf

import rrbeam as rb
from hil.virtual.samples import Counter
from rrbeam.cli import main
from rrbeam.sources.ring import STALE_BLOCKS

SIZE = 4096
COMMAND = [sys.executable, "-m", "rrbeam"]


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def call(capfd):
    def run(*arguments):
        with pytest.raises(SystemExit) as end:
            main([str(argument) for argument in arguments])
        return end.value.code, *capfd.readouterr()

    return run


def stored(name):
    """Samples and annotations, through the SigMF library."""
    recording = sigmf.fromfile(name)
    recording.validate()
    return recording.read_samples(), recording.get_annotations()


def wait_for_samples(path):
    deadline = time.monotonic() + 30
    while not (os.path.exists(path) and os.path.getsize(path)):
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_record_keeps_the_samples_and_the_settings(start_board, call):
    rig = start_board("fmcomms5", counter=True)
    status, out, _ = call(
        "record", rig.uri, "--seconds=0.01", "--gain=1,2,3,4", "--output", "x.sigmf-meta", "--json"
    )
    assert (status, json.loads(out)["snapshots"], json.loads(out)["drops"]) == (0, 20000, 0)
    np.testing.assert_array_equal(np.diff(Counter.decode(stored("x")[0])), 1)
    with rb.open("x.sigmf-meta") as again:
        assert (again.settings["gain"], again.sample_rate, again.length) == ([1, 2, 3, 4], 2e6, 20000)


def test_record_from_a_scene(call):
    assert call("record", "--snapshots=50", "--output=x.npy")[0] == 0
    assert np.load("x.npy").shape == (50, 16)
    assert "--force" in call("record", "--snapshots=50", "--output=x.npy")[2]
    assert "is an input" in call("record", "x.npy", "--output=x.npy", "--force")[2]


@pytest.mark.parametrize("command", [["record"], ["run", "--look=0", "--array=ula:2"]], ids=["record", "run"])
@pytest.mark.parametrize(
    ("fault", "words", "extra"),
    [
        ("stall", "sent nothing", 0),
        ("unplug", "lost the link", 0),
        ("short", "of 4,096 snapshots", SIZE // 2),
    ],
)
def test_a_fault_gives_one_message_and_a_valid_file(start_board, call, command, fault, words, extra):
    rig = start_board("pluto")
    rig.board.inject(fault, after=STALE_BLOCKS + 3)
    status, _, err = call(*command, rig.uri, "--timeout=1", f"--buffer-size={SIZE}", "--output=x.sigmf-meta")
    (message,) = [line for line in err.splitlines() if "error" in line.lower()]
    assert status == 1 and words in message
    assert len(stored("x")[0]) == 3 * SIZE + extra


def test_losses_are_counted_and_marked(start_board, call):
    rig = start_board("pluto")
    rig.board.inject("overflow", after=STALE_BLOCKS + 1)
    rig.board.inject("unplug", after=STALE_BLOCKS + 3)
    flags = ["--look=0", "--array=ula:2", "--reconnect", "--gain=70", f"--buffer-size={SIZE}", "--json"]
    status, out, _ = call("run", rig.uri, *flags, "--snapshots=40000", "--output=y.sigmf-meta")
    samples, notes = stored("y")
    counts = json.loads(out)["stream"]
    assert (status, len(samples)) == (0, 40000)
    assert [counts[name] for name in ("overflows", "drops", "gaps", "clipping")] == [1, 0, 1, 1]
    starts = {note["core:label"]: note["core:sample_start"] for note in reversed(notes)}
    assert starts == {"clipped": 0, "overflow": 2 * SIZE, "gap": 3 * SIZE}


@pytest.mark.parametrize(("number", "outage"), [(signal.SIGINT, False), (signal.SIGTERM, True)])
def test_a_signal_leaves_a_complete_file(start_board, number, outage):
    rig = start_board("pluto", paced=True, counter=True)
    arguments = ["record", rig.uri, "--reconnect", "--timeout=600", "--output=x.sigmf-meta"]
    with subprocess.Popen([*COMMAND, *arguments], stdout=-1, stderr=-1, text=True) as process:
        try:
            wait_for_samples("x.sigmf-data")
            if outage:
                rig.servers[0].unplugged = True
                rig.servers[0].cut()
            for line in process.stderr:
                if ("reconnecting" if outage else "overflows 0") in line:
                    break
            process.send_signal(number)
            out, _ = process.communicate(timeout=30)
        finally:
            process.kill()
    samples, _ = stored("x")
    assert process.returncode == 0 and f"Wrote {len(samples):,} snapshots" in out
    assert np.all(np.diff(Counter.decode(samples)) > 0)


@pytest.mark.parametrize("ending", ["q", "Ctrl-C"])
def test_the_live_view_on_a_terminal(start_board, ending):
    rig = start_board("pluto", paced=True)
    ours, theirs = pty.openpty()
    modes = termios.tcgetattr(theirs)
    environment = {"TERM": "xterm", "COLUMNS": "80", "LINES": "24", "PYTHONIOENCODING": "utf-8"}
    arguments = [*COMMAND, "run", rig.uri, "--look=10", "--array=ula:2", "--output=y.sigmf-meta"]
    shown = b""

    def wait_for(pattern):
        nonlocal shown
        while not re.search(pattern, shown, re.DOTALL):
            assert select.select([ours], [], [], 30)[0], shown[-3000:]
            shown += os.read(ours, 1 << 16)

    terminal = {"stdin": theirs, "stdout": -1, "stderr": theirs}
    with subprocess.Popen(arguments, **terminal, env=os.environ | environment) as process:
        try:
            wait_for(rb"headroom \d+%.*look .*beam pattern.*-90 .* 90.*q quit")
            os.write(ours, b"\x1b[Af")
            wait_for(rb"FROZEN")
            os.write(ours, b"q") if ending == "q" else process.send_signal(signal.SIGINT)
            wait_for(rb"\x1b\[\?25h")  # The cursor is given back.
            assert process.wait(30) == 0 and termios.tcgetattr(theirs) == modes
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)
    assert re.search(r"ch1 +-2\d\.\d dBFS ▇", shown.decode(errors="replace"))
    marks = {note["core:label"]: note.get("rrbeam:look") for note in stored("y")[1]}
    assert (marks["steer"], marks["freeze"]) == ([20, 0], None)


def test_calibrate_check_and_warn(start_board, call):
    rig = start_board("ad9361")
    rig.emit(["reference"])
    board = [rig.uri, "--array=ula:2:0.5", "--reference=-10"]
    status, out, _ = call("calibrate", *board, "--output=cal.json")
    true = np.diag(rig.board.response())
    assert status == 0 and "Quality: good" in out
    np.testing.assert_allclose(rb.Calibration.load("cal.json").corrections, true[0] / true, rtol=0.002)
    status, out, err = call("calibrate", *board, "--calibration=cal.json", "--frequency=2.5e9", "--json")
    assert status == 0 and "frequency was 2400000000 and is 2499999998" in err
    assert json.loads(out)["corrections"][1]["phase_deg"] == pytest.approx(-5, abs=0.1)


def test_a_live_look_without_a_calibration_warns(start_board, call):
    run = ["run", start_board("pluto").uri, "--array=ula:2", "--snapshots=2000"]
    rb.Calibration([1, 1]).save("cal.json")
    assert "not calibrated" in call(*run, "--look=10")[2]
    for flags in (["--look=10", "--calibration=cal.json"], ["--power-inversion"]):
        status, _, err = call(*run, *flags)
        assert status == 0 and "not calibrated" not in err
    assert "not calibrated" not in call("run", "--look=15", "--snapshots=2000")[2]


def test_calibrate_on_a_stretch_of_a_recording(call):
    emitters = [rb.Emitter(0, 40, start=100, stop=400), rb.Emitter(30, 40, start=400)]
    np.save("x.npy", rb.open(rb.Scene(rb.Array.ula(3), None, emitters, snapshots=700)).read() * [1, 1j, 2])
    assert call("calibrate", "x.npy", "--splitter")[0] == 1
    assert call("calibrate", "x.npy", "--splitter", "--span=100:400", "--output", "cal.json")[0] == 0
    np.testing.assert_allclose(rb.Calibration.load("cal.json").corrections, [1, -1j, 0.5], rtol=0.01)


def test_calibrate_converts_the_phasers_files(call, tmp_path):
    (tmp_path / "phase_cal_val.pkl").write_bytes(pickle.dumps([45.0] * 8))
    status, out, _ = call("calibrate", "--from-phaser=.", "--output=cal.json")
    assert status == 0 and re.search(r"element 8 +\+0\.00 +\+45\.0", out)
    np.testing.assert_allclose(rb.Calibration.load("cal.json").elements, np.sqrt(1j))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("calibrate", "say where the reference is"),
        ("calibrate --splitter --reference=0", "say where the reference is"),
        ("calibrate --splitter --snapshots=3", "snapshots must be"),
        ("calibrate --splitter --span=0:9999999", "--span ends"),
        ("record --output x.npy --look=3", "no analog stage"),
        ("record --output x.npy --gain=high", "--gain takes numbers"),
        ("record --output x.npy --board=pluto", "must name one board"),
        ("doctor ip:", "must name one board"),
        ("doctor --board=pluto", "give the board's URI"),
    ],
)
def test_a_wrong_call(call, arguments, words):
    status, _, err = call(*arguments.split())
    assert status == 2 and words in err


@pytest.mark.parametrize("name", ["fmcomms5", "phaser", "ad9081"])
def test_doctor_finds_the_board_and_changes_nothing(start_board, call, clock, name):
    rig = start_board(name)
    status, out, _ = call("doctor", *rig.flags(), "--json")
    result = json.loads(out)
    assert (status, result["board"]["board"], result["board"]["channels"]) == (0, name, rig.board.channels)
    assert result["kernel"] == rb._kernels.KERNEL
    assert rig.board.writes == []


def test_doctor_names_each_problem(start_board, call, clock):
    rig = start_board("fmcomms5")
    rig.board.path_errors[2] = 0
    status, out, _ = call("doctor", rig.uri)
    assert status == 1 and re.search(r"problem +channel 2 .*dead: check its antenna", out)
    assert out.count("problem ") == 2 and out.endswith("1 problem found.\n")
    status, out, _ = call("doctor", start_board("stock-pluto").uri)
    assert status == 1 and "2r2t" in out


WITHOUT_LIBIIO = "import ctypes.util; ctypes.util.find_library = lambda name: None"
#: Stands in for bindings of another major version, which ask for a symbol that the library lacks.
MISMATCHED = (
    "import pathlib; pathlib.Path('iio.py').write_text('import ctypes, ctypes.util;"
    'ctypes.CDLL(ctypes.util.find_library("iio")).iio_create_context\')'
)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (WITHOUT_LIBIIO, "sudo apt install libiio0"),
        (MISMATCHED, "pip install --force-reinstall 'pylibiio<1'"),
        ("import sys; sys.modules['iio'] = None", "pip install 'rrbeam[adi]'"),
    ],
    ids=["missing", "mismatched", "no extra"],
)
def test_a_broken_installation_gives_one_line(start_board, damage, words):
    script = f"{damage}\nfrom rrbeam.cli import main; main()"
    arguments = [sys.executable, "-c", script, "record", start_board("pluto").uri, "--output=x.npy"]
    done = subprocess.run(arguments, capture_output=True, text=True, timeout=60)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and words in line
