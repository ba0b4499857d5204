"""`rrbeam hil` and the fixture, as they are used from a folder that is not the checkout."""

import itertools
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import rrbeam as rb
from hil.virtual import Phaser
from rrbeam.cli import main


def python(folder, *arguments):
    where = {"PYTHONPATH": str(Path(rb.__file__).parent.parent), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    command = [sys.executable, "-m", *arguments]
    return subprocess.run(command, cwd=folder, env=os.environ | where, capture_output=True, text=True)


def test_the_harness_ignores_the_project_that_it_is_run_in(libiio, tmp_path):
    (tmp_path / "conftest.py").write_text("raise SystemExit(9)")
    (tmp_path / "pytest.ini").write_text("[pytest]\naddopts = --nonsense")
    done = python(tmp_path, "rrbeam", "hil", "test", "health", "--board=pluto")
    assert done.returncode == 0 and "1 passed" in done.stdout, done.stdout + done.stderr
    assert "virtual pluto: channel health" in (tmp_path / "build/hil/report.html").read_text()


def test_the_documented_fixture(libiio, tmp_path):
    page = (Path(__file__).parents[2] / "docs/harness.md").read_text().partition("## In your own tests")[2]
    for name, block in zip(("conftest.py", "test_mine.py"), page.split("```py\n")[1:], strict=True):
        (tmp_path / name).write_text(block.partition("```")[0])
    done = python(tmp_path, "pytest")
    assert done.returncode == 0 and "1 passed" in done.stdout, done.stdout + done.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "start, emit, fault, test"),
        ("start", "stock-pluto"),
        ("start pluto --uri=ip:127.0.0.1:1", "--uri is not for start"),
        ("fault fire", "stall, unplug"),
        ("emit --port=0", "--port must be"),
    ],
)
def test_a_wrong_call(capsys, arguments, words):
    with pytest.raises(SystemExit, match="2"):
        main(["hil", *arguments.split()])
    assert words in capsys.readouterr().err


def test_start_lists_the_emitters_of_a_scene(tmp_path):
    scene = tmp_path / "scene.toml"
    scene.write_text('array = "ula:2"\nnoise_db = -10\n[[interferers]]\nazimuth = 40\npower_db = 15\n')
    command = [sys.executable, "-m", "rrbeam", "hil", "start", "pluto", "--port=0", f"--scene={scene}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as board:
        lines = list(itertools.takewhile(lambda line: "Ctrl-C" not in line, board.stdout))
        board.terminate()
    assert lines[2:] == ["  interferer: 40 degrees, 25 dB above the noise, on\n"]


def test_the_phaser_takes_a_dump_for_each_context(start_board, data_folder):
    """The radio is a real AD9361's. The Pi's is ours, with its labels where a newer libiio puts them."""
    radio = ElementTree.parse(data_folder / "boards/fmcomms2-3.xml").getroot()
    pi = Phaser().describe(2_000_000)[0]
    for device in pi.findall("device[@name='adar1000']"):
        label = device.find("attribute[@name='label']")
        device.set("label", label.get("value"))
        device.remove(label)
    with pytest.raises(rb.UsageError, match="takes 2 --dump"):
        start_board("phaser", dump=radio)
    rig = start_board("phaser", dump=[radio, pi])
    rig.emit(["reference"])
    with rb.open(rig.uri, buffer_size=4096, sample_rate=3e6, gain=30, **rig.options) as source:
        assert rb.Calibration.measure(source, -10, snapshots=4096).quality["margin_db"] > 20
    assert rig.board.chips[0].has("DEBUG", "bist_timing_analysis")
