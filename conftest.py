"""Options that every test folder shares."""

import shutil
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
    parser.addoption(
        "--require-programs", action="store_true", help="the same for Chromium, GNU Radio and converters"
    )


@pytest.fixture(scope="session")
def program(request):
    """program("grcc", "gnuradio") is the path of a program from that Debian package."""

    def find(name, package):
        refuse = pytest.fail if request.config.getoption("--require-programs") else pytest.skip
        return shutil.which(name) or refuse(f"needs {name}: sudo apt install {package}")

    return find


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
