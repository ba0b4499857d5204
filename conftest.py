"""Options that every test folder shares."""

from pathlib import Path

import pytest

pytest_plugins = ["hil.plugin"]


def pytest_addoption(parser):
    parser.addoption(
        "--data",
        type=Path,
        help="folder of outside data: recordings/renew/*.mat and boards/*.xml (see docs/development.md)",
    )
    parser.addoption("--require-iiod", action="store_true", help="fail, not skip, what needs libiio's iiod")


@pytest.fixture(scope="session")
def data_folder(request):
    folder = request.config.getoption("--data")
    if folder is None:
        pytest.skip("needs real captures or board dumps: pass --data=FOLDER")
    return folder.resolve()


@pytest.fixture
def clock(monkeypatch):
    """A simulated clock, by which doctor times the link. Give it to the virtual board too."""
    from hil.virtual.dma import SimulatedClock

    monkeypatch.setattr("rrbeam.sources.adi.probe.time", simulated := SimulatedClock())
    return simulated
