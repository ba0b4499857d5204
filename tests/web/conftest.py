import contextlib
import re
import subprocess
import sys

import pytest

import rrbeam as rb
from rrbeam.web import Server


@pytest.fixture(autouse=True)
def clean_start(tmp_path, monkeypatch):
    pytest.importorskip("aiohttp")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RRBEAM_TOKEN", raising=False)


@pytest.fixture
def serve():
    """serve(source, **options) starts a paced pipeline, and gives it and its URL. The default never ends."""

    def start(source=None, address=0, **options):
        if not isinstance(source, rb.Source):
            emitters = rb.Emitter(15, 10), [rb.Emitter(-40, 40)]
            scene = rb.Scene(source or rb.Array.ula(8), *emitters, snapshots=None, sample_rate=2e4)
            source = rb.open(scene)
        pipeline = rb.Pipeline(stack.enter_context(source), pace=True, **options)
        url = stack.enter_context(Server(address)).show(pipeline)
        pipeline.start()
        stack.enter_context(contextlib.suppress(rb.BoardError))
        stack.callback(pipeline.stop)
        return pipeline, url

    with contextlib.ExitStack() as stack:
        yield start


@pytest.fixture
def command():
    """command(*arguments) starts `rrbeam run`, and gives the process and the URL that it printed."""

    def start(*arguments, output=subprocess.PIPE, messages=None):
        line = [sys.executable, "-m", "rrbeam", "run", *map(str, arguments)]
        process = stack.enter_context(subprocess.Popen(line, stdout=output, stderr=output, text=True))
        stack.callback(process.kill)
        return process, re.fullmatch(r"browser view: (\S+)\n", (messages or process.stderr).readline())[1]

    with contextlib.ExitStack() as stack:
        yield start
