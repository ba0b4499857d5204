"""The harness itself: it must fail when a board is wrong, and drive a bench that it did not start."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import hil
import rrbeam as rb
from hil import measures
from hil.bench_file import load_bench

ROOT = Path(hil.__file__).parent.parent


def harness(tmp_path, *arguments, first=""):
    """The exit status, each check's result from the JUnit file, and the output."""
    start = [sys.executable, "-c", f"{first}\nimport pytest; raise SystemExit(pytest.main())"]
    options = ["hil", f"--report={tmp_path}", "-p", "no:cacheprovider", f"--basetemp={tmp_path / 'work'}"]
    quick = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [*start, *options, *arguments]
    done = subprocess.run(command, cwd=ROOT, env=quick, input="", capture_output=True, text=True)
    results = {
        case.get("name").partition("[")[0]: next(
            (part.tag for part in case if part.tag != "properties"), "ok"
        )
        for case in ElementTree.parse(tmp_path / "junit.xml").iter("testcase")
    }
    return done.returncode, results, done.stdout


def test_the_fmcomms5_fails_without_calibration(libiio, tmp_path):
    chosen = "(calibration or null_depth) and not synthetic"
    status, results, _ = harness(tmp_path, "--board=fmcomms5", "--no-calibration", "-k", chosen)
    assert (status, results["test_calibration"]) == (1, "failure")
    page = (tmp_path / "report.html").read_text()
    assert page.count("data:image/png") == 2 and "virtual fmcomms5: calibration" in page
    for fact in ("URI<td>ip:127.0.0.1:", "adc_bits", "fw_version virtual", f"rrbeam {rb.__version__}"):
        assert page.count(fact) == 1


HALF_SPEED = """
import time
import rrbeam as rb

class Slow(rb.Smi):
    def process(self, block):
        time.sleep(len(block) / 1e6)
        return super().process(block)

def make(steering, array):
    return Slow(steering)
"""


def test_a_users_beamformer_at_half_the_rate_fails(start_board, tmp_path):
    """A sleep never ends early, so no load on the computer can make this pass."""
    (tmp_path / "mine.py").write_text(HALF_SPEED)
    (tmp_path / "bench.toml").write_text(f'uri = "{start_board("pluto", paced=True).uri}"\nseconds = 0.3')
    flags = [f"--bench={tmp_path / 'bench.toml'}", f"--beamformer={tmp_path / 'mine.py'}:make"]
    status, results, out = harness(tmp_path, *flags, "-k", "sustained or synthetic_emitters")
    assert (status, list(results.values())) == (1, ["ok", "failure"])
    assert "snapshots a second, not 2,000,000" in out


def test_an_algorithm_that_makes_no_null_fails(libiio, tmp_path):
    _, results, _ = harness(tmp_path, "--board=pluto", "--algorithm=delay-and-sum", "-k", "null_depth")
    assert list(results.values()) == ["failure", "failure"]


def test_a_bench_file_drives_a_board_started_by_the_command(libiio, tmp_path):
    arguments = [sys.executable, "-m", "hil", "start", "ad9361", "--port=0"]
    with subprocess.Popen(arguments, cwd=ROOT, stdout=subprocess.PIPE, text=True) as board:
        try:
            uri = board.stdout.readline().split()[-1]
            switch = f"{shlex.quote(sys.executable)} -m hil emit --port={uri.rpartition(':')[2]}"
            (tmp_path / "bench.toml").write_text(
                f'uri = "{uri}"\narray = "ula:2:0.5"\nswitch = "{switch}"\n[settings]\ngain = 35\n'
                "[reference]\nazimuth = -10\ntone = true\n"
                "[signal]\nazimuth = 10\n[interferer]\nazimuth = -25\n"
            )
            chosen = "null_depth and not synthetic"
            status, results, out = harness(tmp_path, f"--bench={tmp_path / 'bench.toml'}", "-k", chosen)
        finally:
            board.terminate()
    assert (status, results, board.returncode) == (0, {"test_null_depth": "ok"}, 0), out


def test_a_uri_alone_finds_a_dead_channel_and_an_overflow(start_board, tmp_path):
    rig = start_board("fmcomms5", paced=True)
    rig.board.path_errors[1] = 0
    for block in range(0, 3000, 3):
        rig.board.inject("overflow", after=block)
    (tmp_path / "bench.toml").write_text(f'uri = "{rig.uri}"\nseconds = 0.3')
    flags = [f"--uri={rig.uri}", "--board=fmcomms5", f"--bench={tmp_path / 'bench.toml'}"]
    status, results, out = harness(tmp_path, *flags, "-k", "health or sustained or null")
    assert status == 1 and "{1: ['dead']}" in out and "kind='overflow'" in out
    assert results == {
        "test_channel_health": "failure",
        "test_null_depth": "skipped",
        "test_null_depth_with_synthetic_emitters": "ok",
        "test_sustained_rate": "failure",
    }


@pytest.mark.parametrize(
    ("flags", "status", "result"), [([], 0, "skipped"), (["--require-libiio"], 1, "error")]
)
def test_without_libiio(libiio, tmp_path, flags, status, result):
    hide = "import ctypes.util; ctypes.util.find_library = lambda name: None"
    found, results, out = harness(tmp_path, *flags, first=hide)
    assert (found, set(results.values())) == (status, {result})
    assert "sudo apt install libiio0" in out


def test_the_documented_bench_file(tmp_path):
    (example,) = re.findall(r"(?s)```toml\n(.*?)```", (ROOT / "docs" / "harness.md").read_text())
    (tmp_path / "bench.toml").write_text(example, "utf-16", newline="\r\n")
    bench = load_bench(tmp_path / "bench.toml")
    assert bench.settings == {"frequency": 2.4e9, "sample_rate": 2e6, "gain": 30, "board": "fmcomms5"}
    assert [placed.azimuth for placed in bench.emitters.values()] == [-10, 10, -25]
    assert (bench.limits.suppression_db, bench.limits.phase_drift_deg) == (25, 2)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("version = 2", "upgrade"),
        ("[settings]\ngian = 3", "did you mean 'gain'"),
        ("[settings]\nkeep_tx = 'no'", "true or false"),
        ("[settings]\nfrequency = '2.4 GHz'", "frequency must be"),
        ("[signal]\nazimuth = 3", "need the geometry"),
        ("[reference]\ntone = true", "needs an azimuth or splitter"),
        ("[limits]\nsuppression_db = -1", "suppression_db must be"),
        ("switch = ''", "switch must be"),
        ("board = 5", "board must be text"),
    ],
)
def test_a_wrong_bench_file(tmp_path, lines, words):
    (tmp_path / "bench.toml").write_text(f'uri = "ip:127.0.0.1:1"{os.linesep}{lines}')
    with pytest.raises(rb.FormatError, match=words):
        load_bench(tmp_path / "bench.toml")


def test_a_null_is_never_claimed_below_what_the_noise_shows():
    signal, interferer = np.array([1, 1]), np.array([1, -1])
    heard = measures.Heard(
        *(np.eye(2) + p * np.outer(v, v) for p, v in ((0, signal), (10, signal), (1000, interferer)))
    )
    assert heard.signal_to_interferer_db(np.array([1.0, 0])) == pytest.approx(-20)
    assert heard.signal_to_interferer_db(signal / 2) == pytest.approx(10 * np.log10(10 * 256))
