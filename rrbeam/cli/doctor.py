"""`rrbeam doctor`: check the installation and a board, and say what to do about each problem."""

import dataclasses
import platform
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import typer

from .. import __version__
from ..analysis.health import Health
from ..beamformers import KERNELS, kernel_in_use
from ..errors import RrbeamError, RrbeamWarning, UsageError
from ..sources.adi import library, link
from ..sources.adi.board import Board
from ..sources.adi.families import find_board
from ..sources.adi.request import Request
from ..sources.adi.source import BoardSource
from ._board_options import BoardName, RadioUri, Timeout
from ._live_text import tuning
from ._output import JsonFlag, print_json

LISTEN_BLOCKS = 4

_EXTRAS = {"matplotlib": "plot", "scipy": "mat", "h5py": "mat"}


@dataclass(frozen=True)
class Finding:
    """`status` is "ok", "note" or "problem"."""

    status: str
    subject: str
    text: str


def command(
    uri: Annotated[
        str | None, typer.Argument(metavar="[URI]", help="A board to check. None is searched for.")
    ] = None,
    board: BoardName = None,
    radio_uri: RadioUri = None,
    timeout: Timeout = None,
    as_json: JsonFlag = False,
) -> None:
    """Check the installation and, given its URI, a board. No setting of the board is changed."""
    library.quiet = True
    request = Request.of({"radio_uri": radio_uri, "timeout": timeout})
    if uri is not None:
        link.check_uri(uri)
    elif board or radio_uri:
        raise UsageError("give the board's URI too, as in: rrbeam doctor ip:HOST")
    findings: list[Finding] = []
    facts: dict[str, Any] = {"kernel": None, "versions": _versions(), "board": None}
    for finding in _examine(uri, board, request, facts):
        findings.append(finding)
        if not as_json:
            print(f"{finding.status:<8} {finding.subject:<11} {finding.text}", flush=True)
    problems = sum(finding.status == "problem" for finding in findings)
    if as_json:
        print_json({**facts, "findings": list(map(dataclasses.asdict, findings)), "problems": problems})
    else:
        print(f"{problems or 'No'} problem{'s' * (problems != 1)} found.")
    raise typer.Exit(int(problems > 0))


def _versions() -> dict[str, str | None]:
    packages = {name: library.package_version(name) for name in ("pylibiio", "pyadi-iio", *_EXTRAS)}
    core = {"rrbeam": __version__, "python": platform.python_version(), "numpy": np.__version__}
    return {**core, "libiio": library.libiio_version(), **packages}


def _examine(uri: str | None, name: str | None, request: Request, facts: dict[str, Any]) -> Iterator[Finding]:
    versions = facts["versions"]
    python = f"Python {versions['python']}, NumPy {versions['numpy']}, {platform.machine()}"
    yield Finding("ok", "rrbeam", f"{__version__} on {python}")
    yield _kernel(facts)
    for package, extra in _EXTRAS.items():
        if versions[package] is None:
            yield Finding("note", package, f"not installed; if you need it: pip install 'rrbeam[{extra}]'")
    try:
        library.load()
    except RrbeamError as error:
        # Someone who reads only files needs neither the bindings nor the library.
        wanted = uri is not None or (versions["pylibiio"] and versions["libiio"])
        yield Finding("problem" if wanted else "note", "libiio", str(error))
        return
    matched = f"pylibiio {versions['pylibiio']} and pyadi-iio {versions['pyadi-iio']}"
    yield Finding("ok", "libiio", f"{versions['libiio']}, which matches {matched}")
    if uri is None:
        yield Finding("note", "board", "none checked; name one, as in: rrbeam doctor ip:HOST")
        return
    try:
        yield from _board(find_board(uri, name, request), facts)
    except RrbeamError as error:
        yield Finding("problem", "board", str(error))


def _kernel(facts: dict[str, Any]) -> Finding:
    try:
        kernel = facts["kernel"] = kernel_in_use()
    except UsageError as error:
        return Finding("problem", "kernel", f"{error}: unset it")
    if kernel != KERNELS[-1]:
        return Finding("note", "kernel", f"{kernel}; unset RRBEAM_KERNEL to use {KERNELS[-1]}")
    return Finding("ok", "kernel", f"{kernel} (this processor runs {', '.join(KERNELS)})")


def _board(board: Board, facts: dict[str, Any]) -> Iterator[Finding]:
    with link.talking(board.uri, "being read"):
        settings, notes, ready = board.settings(), board.notes(), board.ready()
        leftovers = board.leftovers()
    facts["board"] = {**settings, "channels": board.available}
    model = board.context.attrs.get("hw_model", board.title)
    iiod = ".".join(map(str, board.context.version[:2]))
    yield Finding("ok", "board", f"{board.name}: {model}, {board.available} channels, iiod {iiod}")
    gains = ",".join(f"{gain:g}" for gain in np.ravel(settings.get("gain", [])))
    tuned = tuning(settings["frequency"] if ready else None, settings["sample_rate"])
    yield Finding("ok", "settings", tuned + f", gain {gains} dB" * bool(gains))
    if board.loses_phase:
        notes.append("the phases between its chips change at every start and retune: calibrate after each")
    yield from (Finding("note", "settings", note) for note in notes)
    for leftover in leftovers:
        yield Finding("problem", "settings", f"{leftover.words}: rrbeam calibrate, record or run ends that")
    if ready and not leftovers:
        yield from _listen(board, settings)
    else:
        yield Finding("note", "channels", "not checked until rrbeam calibrate, record or run has set it up")


def _listen(board: Board, settings: dict[str, Any]) -> Iterator[Finding]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RrbeamWarning)
        with BoardSource(board, settings) as source:
            health = Health(source.channels, full_scale=1)
            for _ in range(LISTEN_BLOCKS):
                health.update(source.read(board.request.buffer_size))
    for channel in health.report():
        level = f"{channel.level_db:.1f} dBFS"
        if channel.problems:
            fix = "lower the gain" if channel.clipped else "check its antenna and cable"
            yield Finding(
                "problem", f"channel {channel.channel}", f"{level}, {', '.join(channel.problems)}: {fix}"
            )
        else:
            yield Finding("ok", f"channel {channel.channel}", level)
    if source.counts["overflow"]:
        yield Finding("note", "stream", "the link does not keep up at this rate, so there will be overflows")
    else:
        yield Finding(
            "ok", "stream", f"{health.snapshots:,} snapshots read as {source.settings['read_path']}"
        )
