import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import rrbeam as rb
from rrbeam.beamformers import ALGORITHMS
from tests.helpers import error, jammed

SCENE, X, A = jammed()
AIM = ("--array", "ula:8", "--look", 10)
RUN = [sys.executable, "-m", "rrbeam", "run"]


@pytest.fixture(autouse=True)
def capture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("x.npy", X)


def test_with_no_arguments(rrbeam):
    result = rrbeam("run", "--json").json
    assert result["algorithm"] == "robust" and result["kernel"] in rb._kernels.AVAILABLE
    assert result["input_sinr_db"] < -30 and result["output_sinr_db"] > result["optimum_sinr_db"] - 0.5
    assert [one["null_db"] < -50 for one in result["interferers"]] == [True] * 3
    text = rrbeam("run", "--snapshots", 2000).out
    assert all(
        words in text for words in ("input SINR", "optimum 22.0 dB", "null at -40°", "a second", "kernel")
    )


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_output_is_the_librarys(rrbeam, algorithm):
    result = rrbeam("run", "x.npy", *AIM, "--algorithm", algorithm, "--output", "y.npy", "--json").json
    beamformer = ALGORITHMS[algorithm](A, **({"array": SCENE.array} if algorithm == "robust" else {}))
    assert error(np.load("y.npy"), beamformer.process(X)) < 1e-6
    assert error(np.array(result["weights"]) @ [1, 1j], beamformer.weights) < 1e-6


def test_flags_reach_the_beamformer_and_the_metadata(rrbeam):
    flags = "--algorithm jio-sg --rank auto --rank-range 2:5 --step-s 1e-6 --step-w 2e-6"
    flags += " --precision single --null 70"
    assert rrbeam("run", "x.npy", *AIM, *flags.split(), "--output", "y.sigmf-meta").status == 0
    constraints = rb.Constraints.toward(SCENE.array, 10, nulls=[70])
    beamformer = rb.JioSg(constraints, rank="auto", rank_range=(2, 5), step_s=1e-6, step_w=2e-6, dtype="c8")
    with rb.open("y.sigmf-meta") as beam:
        assert error(beam.read()[:, 0], beamformer.process(X)) < 1e-5
        assert (beam.settings["algorithm"], beam.settings["step_w"]) == ("jio-sg", 2e-6)


def test_a_real_capture(rrbeam, data_folder):
    capture, separation = data_folder / "recordings/renew/mimo_60_145_try_5.mat", {}
    for algorithm in ("delay-and-sum", "jio-rls"):
        flags = ("--algorithm", algorithm, "--steering-from", "96:160", "--output", f"{algorithm}.npy")
        assert rrbeam("run", capture, *flags).status == 0
        power = abs(np.load(f"{algorithm}.npy")) ** 2
        separation[algorithm] = 10 * np.log10(power[160:224].mean() / power[320:384].mean())
    assert len(power) == 4006 and separation["delay-and-sum"] == pytest.approx(-4.5, abs=0.1)
    assert separation["jio-rls"] > separation["delay-and-sum"] + 10


def test_a_learnt_steering_vector_on_a_file_and_on_a_pipe(rrbeam):
    scene = SCENE.replace(signal=rb.Emitter(10, 25), interferers=[rb.Emitter(-27, 40, start=300)])
    x = rb.open(scene).read().astype(np.complex64)
    x.tofile("x.cf32")
    flags = ["--channels", "8", "--steering-from", "50:300", "--output"]
    result = rrbeam("run", "x.cf32", *flags, "y.npy", "--json").json
    assert scene.sinr(np.array(result["weights"]) @ [1, 1j], 2000) > 28
    piped = subprocess.run([*RUN, "-", *flags, "-"], input=x.tobytes(), capture_output=True, check=True)
    assert error(np.frombuffer(piped.stdout, np.complex64), np.load("y.npy")) < 1e-3


def test_training_then_freezing(rrbeam):
    scene = SCENE.replace(signal=rb.Emitter(10, 30, start=1000))
    np.save("late.npy", x := rb.open(scene).read())
    assert (
        rrbeam(
            "run",
            "late.npy",
            *AIM,
            "--algorithm",
            "smi",
            "--train",
            "0:1000",
            "--output",
            "y.npy",
            "--save-weights",
            "w.npy",
        ).status
        == 0
    )
    assert error(np.load("y.npy"), x @ np.load("w.npy").conj()) < 1e-12
    assert scene.sinr(np.load("w.npy"), 2000) > scene.optimum_sinr(2000) - 0.2


@pytest.mark.parametrize("algorithm", ["robust", "jio-rls"])
def test_resuming_continues_the_same_beam(rrbeam, algorithm):
    np.save("first.npy", X[:1234])
    np.save("second.npy", X[1234:])
    rrbeam("run", "x.npy", *AIM, "--algorithm", algorithm, "--output", "whole.npy")
    rrbeam(
        "run", "first.npy", *AIM, "--algorithm", algorithm, "--save-state", "state", "--save-weights", "w.csv"
    )
    rrbeam("run", "second.npy", "--resume", "state", "--freeze", "--output", "frozen.npy")
    assert (
        rrbeam(
            "run", "second.npy", "--resume", "state", "--save-state", "state", "--output", "y.npy", "--force"
        ).status
        == 0
    )
    assert error(np.load("y.npy"), np.load("whole.npy")[1234:]) < 1e-8
    assert (
        error(np.load("frozen.npy"), X[1234:] @ (np.loadtxt("w.csv", delimiter=",", skiprows=1) @ [1, -1j]))
        < 1e-12
    )


@pytest.mark.parametrize(
    ("flags", "forgetting", "every"),
    [
        ((), 0.9995, 256),
        (("--sample-rate", 8000), 0.9995, 160),
        (("--sample-rate", 1e7), 1 - 1e-6, 256),
        (("--sample-rate", 1e6, "--memory", 0.002, "--refresh", 1000), 0.9995, 1000),
        (("--sample-rate", 1e6, "--forgetting", 0.9, "--update-every", 500), 0.9, 500),
    ],
)
def test_memory_and_refresh_follow_the_sample_rate(rrbeam, flags, forgetting, every):
    settings = rrbeam("run", "x.npy", *AIM, *flags, "--json").json["settings"]
    assert (settings["forgetting"], settings["update_every"]) == (pytest.approx(forgetting, abs=1e-9), every)


@pytest.mark.parametrize(
    "source", [("--snapshots", 3000), ("x.npy", *AIM), ("x.npy", "--steering-from", "0:99")]
)
def test_plots_are_drawn(rrbeam, source):
    from matplotlib.image import imread

    assert rrbeam("run", *source, "--plot", "beam.png").status == 0
    assert imread("beam.png").std() > 0.05


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("x.npy", 2, "say where to listen"),
        ("x.npy --look 0", 2, "--array ula:8"),
        ("x.npy --look 0 --array ula:4", 2, "4 elements"),
        ("x.npy --look 0 --steering-from 0:9", 2, "only one of"),
        ("x.npy --steering-from 9", 2, "A:B"),
        ("x.npy --steering-from 0:9999", 2, "ends at snapshot 3,000"),
        ("missing.npy --look 0", 1, "missing.npy"),
        ("--look nan", 2, "--look"),
        ("--algorithm music", 2, "jio-rls"),
        ("--rank 3", 2, "--rank is not for robust"),
        ("--algorithm avf --rank 17", 2, "rank"),
        ("--algorithm avf --null 40", 2, "takes one constraint"),
        ("--memory 1", 2, "--sample-rate"),
        ("--algorithm full-rank-sg --step 1", 1, "diverged"),
        ("--output x.npy", 2, "--force"),
        ("x.npy --steering-from 0:9 --output x.npy --force", 2, "x.npy"),
        ("x.npy --steering-from 0:9 --save-state x.npy --force", 2, "x.npy"),
        ("--output y.npy --save-weights y.npy", 2, "same name"),
        ("--plot beam.txt", 2, ".png"),
        ("--output - --json", 2, "standard output"),
        ("--resume x.npy", 1, "state file"),
        ("--resume state --algorithm smi", 2, "drop --algorithm"),
        ("--freeze", 2, "--resume"),
    ],
)
def test_errors_are_one_line(rrbeam, arguments, status, message):
    ended = rrbeam("run", *arguments.split())
    assert (ended.status, ended.out) == (status, "")
    assert message in ended.err.splitlines()[-1]
    assert np.array_equal(np.load("x.npy"), X)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_whole_files(tmp_path, number):
    (tmp_path / "endless.toml").write_text('snapshots = 1000000000\narray = "ula:4"\n[signal]\nazimuth = 0\n')
    flags = ["endless.toml", "--output", "y.npy", "--save-state", "state"]
    with subprocess.Popen([*RUN, *flags], stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not (
            (tmp_path / "y.npy").exists() and (tmp_path / "y.npy").stat().st_size > 999
        ):
            time.sleep(0.02)
        process.send_signal(number)
        assert "stopped after" in process.communicate(timeout=60)[1]
    assert len(np.load("y.npy")) == rb.load("state")._kernel.seen > 0


def test_json_is_alone_on_standard_output_when_there_are_warnings():
    np.save("holes.npy", np.vstack([X, np.full(8, np.nan)]))
    ended = subprocess.run(
        [*RUN, "holes.npy", *map(str, AIM), "--json"], capture_output=True, text=True, check=True
    )
    assert json.loads(ended.stdout)["skipped"] == 1 and "NaN" in ended.stderr
