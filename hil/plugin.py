"""The harness's pytest options."""

import importlib
import sys
from pathlib import Path
from typing import Any

import pytest

from .report import Report

pytest_plugins = [f"{__package__}.fixtures"]

HERE = Path(__file__).resolve().parent


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("hil", "hardware in the loop (docs/harness.md)").addoption
    add("--uri", help="test the board at this URI, in place of the virtual boards")
    add("--board", help="what the board at --uri must be; alone, the one virtual board to test")
    add("--radio-uri", help="the URI of a Phaser's Pluto")
    add("--bench", type=Path, metavar="FILE", help="a bench file: the board, its emitters and its limits")
    add("--algorithm", metavar="NAME", help="the algorithm to test (robust)")
    add("--beamformer", metavar="FILE.py:FUNCTION", help="test what FUNCTION(steering, array) makes")
    add("--no-calibration", action="store_true", help="leave calibration out, to see what it is worth")
    add("--report", type=Path, metavar="FOLDER", help="for junit.xml and report.html (build/hil)")


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config: pytest.Config) -> None:
    option = config.option
    option.real_bench = option.own_beamformer = None
    if option.algorithm or option.beamformer:
        _choose_beamformer(option)
    if option.uri is not None or option.bench or option.board or option.radio_uri:
        _choose_bench(config)
    targets = [Path(argument.partition("::")[0]).resolve() for argument in config.args]
    if option.report is None and targets and all(target.is_relative_to(HERE) for target in targets):
        option.report = config.rootpath / "build" / "hil"
    if option.report is not None and not hasattr(config, "workerinput"):
        option.xmlpath = option.xmlpath or str(option.report / "junit.xml")
        config.pluginmanager.register(Report(option.report))


def _choose_bench(config: pytest.Config) -> None:
    import rrbeam as rb
    from rrbeam import _checks as check
    from rrbeam.sources.adi import BOARD_NAMES, link

    from .bench import Bench
    from .bench_file import load_bench

    option = config.option
    try:
        option.board = option.board and check.choice("--board", option.board, BOARD_NAMES)
        if option.uri is None and not option.bench:
            if option.radio_uri:
                raise rb.UsageError("--radio-uri goes with --uri, which names the Phaser's Raspberry Pi")
            return
        if getattr(option, "numprocesses", None):
            raise rb.UsageError("a real board takes one test at a time: leave -n out")
        bench = load_bench(option.bench) if option.bench else Bench(option.board or "board", "")
        bench.uri = link.check_uri(bench.uri if option.uri is None else option.uri, "--uri")
    except (rb.RrbeamError, OSError) as error:
        raise pytest.UsageError(str(error)) from None
    bench.settings |= {name: value for name in ("board", "radio_uri") if (value := getattr(option, name))}
    option.real_bench, option.require_libiio = bench, True


def _choose_beamformer(option: Any) -> None:
    import rrbeam as rb
    from rrbeam.pipeline import Plan

    if option.algorithm and option.beamformer:
        raise pytest.UsageError("give only one of --algorithm and --beamformer")
    where, _, name = (option.beamformer or "").rpartition(":")
    try:
        Plan(algorithm=option.algorithm)
        if where.endswith(".py"):
            sys.path.insert(0, str(Path(where).resolve().parent))
            where = Path(where).stem
        if option.beamformer:
            option.own_beamformer = getattr(importlib.import_module(where), name)
    except rb.UsageError as error:
        raise pytest.UsageError(str(error)) from None
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise pytest.UsageError(
            f"--beamformer takes FILE.py:FUNCTION or MODULE:FUNCTION, not {option.beamformer} ({error})"
        ) from None
