"""Gives each check its bench: the real one if there is one, or else each virtual board in turn."""

import dataclasses
import sys

import pytest

import rrbeam as rb
from rrbeam.analysis.figure import new_figure, save_figure
from rrbeam.sources.adi import BOARD_NAMES

from .bench import Bench
from .report import BENCH, FACT, plot_path
from .virtual import Rig

VIRTUAL_RATE = 1e6


def pytest_generate_tests(metafunc):
    config = metafunc.config
    real = config.option.real_bench
    names = [real.name] if real else [config.option.board] if config.option.board else BOARD_NAMES
    metafunc.parametrize("bench", names, indirect=True, scope="session")


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    real = item.config.option.real_bench
    name = f"{real.name} at {real.uri}" if real else f"virtual {item.callspec.params['bench']}"
    item.user_properties.append((BENCH, name))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(call):
    """A board's error says all there is to say, and a traceback would bury it."""
    report = yield
    if call.excinfo and isinstance(call.excinfo.value, rb.RrbeamError):
        report.longrepr = str(call.excinfo.value)
    return report


@pytest.fixture(scope="session")
def bench(request, libiio):
    option = request.config.option
    tested = {"algorithm": option.algorithm, "own": option.own_beamformer}
    if real := option.real_bench:
        switch = real.switch or (lambda names: _ask_operator(request.config, names))
        yield (real := dataclasses.replace(real, switch=switch, **tested))
        real.emit()
    else:
        # Among a project's other tests there is no report, and nothing goes by the clock.
        alone = option.report is not None
        with Rig(request.param, sample_rate=VIRTUAL_RATE) as rig:
            yield dataclasses.replace(Bench.virtual(request.param, rig, real_time=alone), **tested)


@pytest.fixture(scope="session")
def facts(bench):
    """A board that cannot be reached fails here, and is then waited for once only."""
    return bench.facts()


@pytest.fixture(autouse=True)
def state_facts(request, facts):
    request.node.user_properties.extend((FACT + name, value) for name, value in facts.items())


@pytest.fixture(scope="session")
def calibration(request, bench, tmp_path_factory):
    """The calibration file, or None when calibration is left out."""
    if request.config.option.no_calibration:
        return None
    if bench.calibration is None and "reference" not in bench.emitters:
        pytest.skip("needs a bench file with a [reference] or a calibration")
    return bench.calibration or bench.calibrate(tmp_path_factory.mktemp("bench") / "calibration.json")


@pytest.fixture
def record(request):
    """`record(figures, plot, *arguments)` adds to JUnit and the report. Call it before asserting."""

    def add(figures, plot, *arguments):
        for name, value in figures.items():
            request.node.user_properties.append((name, value if isinstance(value, int) else f"{value:.2f}"))
        if folder := request.config.option.report:
            figure = new_figure(7.5, 3.2)
            axes = figure.add_subplot()
            axes.grid(alpha=0.3)
            plot(axes, *arguments)
            folder.mkdir(parents=True, exist_ok=True)
            save_figure(figure, plot_path(folder, request.node.nodeid))

    return add


def _ask_operator(config, names):
    capture = config.pluginmanager.getplugin("capturemanager")
    capture.suspend(in_=True)
    try:
        if at_terminal := sys.stdin.isatty():
            wanted = f"the {' and the '.join(names)} on, and every other" if names else "every"
            input(f"\nSwitch {wanted} emitter off, then press Enter. ")
    finally:
        capture.resume()
    if names and not at_terminal:
        pytest.skip(
            "needs a switch command in the bench file, or a terminal at which to ask for the emitters"
        )
