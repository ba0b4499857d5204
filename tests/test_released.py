"""Everything in the first release still works. released.txt is its list, and is only ever added to."""

from pathlib import Path

import pytest

from rrbeam.analysis import throughput
from tests import surface

RELEASED = set(Path(__file__).with_name("released.txt").read_text().splitlines())


def missing_keys(calls, uri=None):
    wanted = {line for line in RELEASED if line.partition(": ")[0].removeprefix("rrbeam ") in calls}
    assert len({line.partition(": ")[0] for line in wanted}) == len(calls)
    return wanted - {key for call in calls for key in surface.keys(call, uri)}


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_names_arguments_and_flags():
    wanted = {line for line in RELEASED if ": ." not in line}
    assert len(wanted) > 800
    assert wanted - {*surface.names(), *surface.flags()} == set()


def test_json_keys(monkeypatch):
    monkeypatch.setattr(throughput, "SECONDS", 0.001)
    assert missing_keys(surface.CALLS) == set()


def test_json_keys_on_a_board(start_board):
    assert missing_keys(surface.BOARD_CALLS, start_board("pluto").uri) == set()
