import os
import subprocess
import sysconfig
import textwrap
from pathlib import Path

import pytest

import rrbeam as rb
from tests.cli.conftest import rrbeam  # noqa: F401

#: Last on the path, as the installed block description puts them.
PRELUDE = f"""
import sys; sys.path += {[str(Path(rb.__file__).parent.parent), sysconfig.get_path("purelib")]}
import threading, time, numpy as np, pmt
from gnuradio import blocks, gr, zeromq
top = gr.top_block()
"""


@pytest.fixture
def gnuradio(program, tmp_path, monkeypatch):
    """Starts a script in GNU Radio's own Python, with an empty home and no screen."""
    python = Path(program("grcc", "gnuradio")).read_text().partition("\n")[0].removeprefix("#!").split()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    for name in {"PYTHONPATH", "GRC_HIER_PATH", "XDG_STATE_HOME"} & set(os.environ):
        monkeypatch.delenv(name)
    started = []

    def start(script, prelude=PRELUDE):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [*python, "-uc", prelude + textwrap.dedent(script)]
        started.append(subprocess.Popen(command, text=True, **pipes))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def flowgraph(gnuradio):
    """Runs a script to its end, and gives what it wrote to standard error."""

    def run(*arguments):
        process = gnuradio(*arguments)
        errors = process.communicate(timeout=120)[1]
        assert process.returncode == 0, errors
        return errors

    return run
