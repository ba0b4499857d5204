"""Several beams in every form, named pipes, and a full disk."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import rrbeam as rb
from tests.helpers import error, jammed

SCENE, X, _ = jammed()
TWO = ("x.npy", "--array", "ula:8", "--look", 10, "--look", 50, "--algorithm", "smi")
BEAMS = rb.Smi(SCENE.array.steering([10, 50]))
Y = BEAMS.process(X)
COMMAND = [sys.executable, "-m", "rrbeam"]


@pytest.fixture(autouse=True)
def capture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("x.npy", X)


def test_every_output_carries_every_beam(rrbeam):
    names = ["y.npy", "y.sigmf-meta", "z.sigmf", "y.cf32"]
    flags = [f"--output={name}" for name in names] + ["--save-state=state", "--save-weights=w.csv"]
    result = rrbeam("run", *TWO, *flags, "--plot=y.png", "--json").json
    for name in names:
        assert error(rb.open(name, channels=2).read(), Y) < 1e-6
    assert [beam["look"] for beam in rb.open("z.sigmf").settings["beams"]] == [[10, 0], [50, 0]]
    for weights in (
        np.loadtxt("w.csv", delimiter=",", skiprows=1).view(complex),
        np.array([beam["weights"] for beam in result["beams"]]).view(complex)[..., 0].T,
    ):
        assert error(weights, BEAMS.weights) < 1e-9
    text = rrbeam("run", "x.npy", "--resume=state", "--freeze", "--save-weights=w.npy").out
    assert "steered to 50°" in text and error(np.load("w.npy"), BEAMS.weights) < 1e-9
    piped = subprocess.run([*COMMAND, "run", *map(str, TWO), "-o", "-"], capture_output=True, check=True)
    assert error(np.frombuffer(piped.stdout, "c8").reshape(-1, 2), Y) < 1e-6


def test_steering_files_can_be_repeated_too(rrbeam):
    for azimuth in (10, 50):
        np.save(f"{azimuth}.npy", SCENE.array.steering(azimuth))
    rrbeam("run", "x.npy", "--steering=10.npy", "--steering=50.npy", "--algorithm=smi", "-o", "y.npy")
    assert error(np.load("y.npy"), Y) < 1e-9


def started(*arguments):
    return subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


@pytest.mark.parametrize("command", ["run", "record"])
def test_a_named_pipe_says_that_it_waits_and_that_its_reader_has_left(command):
    os.mkfifo("pipe")
    with started(command, "--output=pipe") as process:
        assert "waiting for a reader to open the named pipe pipe" in process.stderr.readline()
        with open("pipe", "rb") as pipe:
            assert len(pipe.read(800)) == 800
        assert "error: pipe: its reader has gone" in process.stderr.read()
    assert process.returncode == 1


def test_standard_output_says_that_its_reader_has_left_and_the_state_is_kept():
    with started("run", "--output=-", "--save-state=state") as process:
        process.stdout.close()
        assert "error: standard output: its reader has gone" in process.stderr.read()
    assert process.returncode == 1 and rb.load("state").rank == 4


def test_a_named_pipe_as_the_source_says_that_it_waits():
    os.mkfifo("pipe")
    with started("record", "pipe", "--channels=8", "--output=y.npy") as process:
        assert "waiting for a writer" in process.stderr.readline()
        Path("pipe").write_bytes(X.astype("c8").tobytes())
        process.communicate()
    assert process.returncode == 0 and error(np.load("y.npy"), X) < 1e-6


#: No file may grow past 100 bytes, which fails a write as a full disk does.
FULL_DISK = """
import resource, sys
import matplotlib.figure
from rrbeam.cli import main
sys.dont_write_bytecode = True
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
main()
"""


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ("run --snapshots=99 --save-weights", "w.csv"),
        ("run --snapshots=99 --save-weights", "w.npy"),
        ("run --snapshots=99 --save-state", "state"),
        ("run --snapshots=99 --plot", "beam.png"),
        ("scan --snapshots=99 --plot", "sky.svg"),
        ("calibrate --snapshots=4k --look=38 --tone --output", "cal.json"),
        ("reproduce --output=.", "fig3.csv"),
    ],
)
def test_a_full_disk_leaves_the_old_file_and_names_it(arguments, name):
    Path(name).write_text("the old one")
    words = [*arguments.split(), name.removesuffix(".csv") if "reproduce" in arguments else name, "--force"]
    ended = subprocess.run([sys.executable, "-c", FULL_DISK, *words], capture_output=True, text=True)
    assert ended.returncode == 1 and f"error: {name}: File too large" in ended.stderr
    assert Path(name).read_text() == "the old one" and sorted(os.listdir()) == sorted([name, "x.npy"])
