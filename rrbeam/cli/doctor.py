"""`rrbeam doctor`: check the installation and a board, and say what to do about each problem."""

import dataclasses
import itertools
import math
import platform
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import typer

from .. import __version__, schemes, sources
from ..analysis.health import Health
from ..beamformers import KERNELS, kernel_in_use
from ..calibration.validity import SKEW_SNAPSHOTS
from ..errors import RrbeamError, UsageError
from ..sources.adi import library, link, probe
from ..sources.adi.ad936x import RATES
from ..sources.adi.board import Board
from ..sources.adi.families import find_board
from ..sources.adi.request import Request
from ._board_options import BoardName, RadioUri, Timeout
from ._live_text import heading, tuning
from ._output import JsonFlag, print_json, si

#: A link keeps up if it carries this share of the rate. The second share of what it carried is advised.
KEEPING_UP, ADVISED = 0.95, 0.8
#: A ZeroMQ sender or a KrakenSDR is heard for this long, so many snapshots at a time.
LISTEN_SECONDS, LISTEN_SNAPSHOTS = 1.0, 4096

_EXTRAS = {
    "matplotlib": "plot",
    "h5py": "mat",
    "soundfile": "wav",
    "aiohttp": "web",
    "pyzmq": "zmq",
}


@dataclass(frozen=True)
class Finding:
    """`status` is "ok", "note" or "problem"."""

    status: str
    subject: str
    text: str


def command(
    uri: Annotated[
        str | None,
        typer.Argument(metavar="[URI]", help="A board, zmq:HOST:PORT or kraken:HOST. None is searched for."),
    ] = None,
    board: BoardName = None,
    radio_uri: RadioUri = None,
    timeout: Timeout = None,
    channels: Annotated[int | None, typer.Option(metavar="M", help="How many a ZeroMQ sender has.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Check the installation and, given its URI, a board. No setting of the board is changed."""
    library.quiet = True
    request = Request.of({"radio_uri": radio_uri, "timeout": timeout})
    sender = uri is not None and schemes.of_address(uri) not in (None, schemes.BOARD)
    if channels is not None and not sender:
        raise UsageError("--channels is for zmq:HOST:PORT: leave it out")
    if uri is not None and not sender:
        link.check_uri(uri)
    elif uri is None and (board or radio_uri):
        raise UsageError("give the board's URI too, as in: rrbeam doctor ip:HOST")
    findings: list[Finding] = []
    facts: dict[str, Any] = {"kernel": None, "versions": _versions(), "board": None}
    options = {"board": board, "radio_uri": radio_uri, "timeout": timeout, "channels": channels}
    receiver = _sender(str(uri), options, facts) if sender else _examine(uri, board, request, facts)
    for finding in itertools.chain(_installation(facts), receiver):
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
    packages = {name: library.package_version(name) for name in ("pylibiio", "pyadi-iio", "scipy", *_EXTRAS)}
    core = {"rrbeam": __version__, "python": platform.python_version(), "numpy": np.__version__}
    return {**core, "libiio": library.libiio_version(), **packages}


def _installation(facts: dict[str, Any]) -> Iterator[Finding]:
    versions = facts["versions"]
    python = f"Python {versions['python']}, NumPy {versions['numpy']}, {platform.machine()}"
    yield Finding("ok", "rrbeam", f"{__version__} on {python}")
    yield _kernel(facts)
    for package, extra in _EXTRAS.items():
        if versions[package] is None:
            yield Finding("note", package, f"not installed; if you need it: pip install 'rrbeam[{extra}]'")


def _sender(uri: str, options: dict[str, Any], facts: dict[str, Any]) -> Iterator[Finding]:
    try:
        with sources.open(uri, **options) as source:
            facts["board"] = {**source.settings, "channels": source.channels}
            health, began = Health(source.channels), time.monotonic()
            while not health.snapshots or time.monotonic() - began < LISTEN_SECONDS:
                health.update(source.read(LISTEN_SNAPSHOTS))
            events = source.take_events()
    except UsageError:
        raise
    except RrbeamError as error:
        yield Finding("problem", "board", str(error))
        return
    yield Finding("ok", "board", heading(source))
    yield from _channels(health)
    for note in dict.fromkeys(f"{event.kind}: {event.note or 'lower the gain'}" for event in events):
        yield Finding("note", "stream", note)
    if not events:
        yield Finding("ok", "stream", f"{health.snapshots:,} snapshots came with no sign of a loss")


def _examine(uri: str | None, name: str | None, request: Request, facts: dict[str, Any]) -> Iterator[Finding]:
    versions = facts["versions"]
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
        if board.tuning_id() == "" and not board.just_started():
            notes.append(
                "it has been restarted or retuned by another program, so no earlier calibration holds"
            )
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
        yield from _listen(board, facts["board"])
    else:
        yield Finding("note", "channels", "not checked until rrbeam calibrate, record or run has set it up")


def _listen(board: Board, settings: dict[str, Any]) -> Iterator[Finding]:
    heard = probe.listen(board, settings["sample_rate"])
    health = Health(board.available, full_scale=1)
    for block in heard.blocks:
        health.update(block)
    yield from _channels(health)
    settings["link_rate"] = min(heard.rate, settings["sample_rate"])
    yield _skew(board, heard)
    yield _link(board, heard, settings["sample_rate"])


def _channels(health: Health) -> Iterator[Finding]:
    for channel in health.report():
        level = f"{channel.level_db:.1f} dBFS"
        if channel.problems:
            fix = "lower the gain" if channel.clipped else "check its antenna and cable"
            yield Finding(
                "problem", f"channel {channel.channel}", f"{level}, {', '.join(channel.problems)}: {fix}"
            )
        else:
            yield Finding("ok", f"channel {channel.channel}", level)


def _skew(board: Board, heard: probe.Heard) -> Finding:
    if (delays := probe.skew(heard.blocks[0])) is None:
        return Finding("note", "skew", "not measured: that needs a wideband signal which every channel hears")
    listed = ", ".join(f"{delay:z.2f}" for delay in delays)
    if np.ptp(delays) < SKEW_SNAPSHOTS:
        return Finding("ok", "skew", f"the channels are late by {listed} samples")
    apart = f"the channels are out of step, late by {listed} samples"
    if not board.loses_phase:
        return Finding("note", "skew", f"{apart}: calibrate on a wideband reference, which corrects that")
    with link.talking(board.uri, "being read"):
        if board.just_started():
            return Finding("note", "skew", f"{apart}, as after every start; rrbeam will synchronise them")
    return Finding("problem", "skew", f"{apart}: run rrbeam calibrate with --output")


def _link(board: Board, heard: probe.Heard, needed: float) -> Finding:
    if heard.rate < KEEPING_UP * needed:
        step = 10 ** (math.floor(math.log10(ADVISED * heard.rate)) - 1)
        works = ADVISED * heard.rate // step * step
        if "bandwidth" in board.options and works >= RATES[0]:
            fix = f"use --sample-rate {works / 1e6:g}M"
        else:
            fix = f"{si(works, 'S/s')} would work, which this board cannot be set to: use a faster link"
        fix += ", or fewer channels with --rx-channels" * (board.available > 2)
        carried = f"the link carries {si(heard.rate, 'S/s')} of the {si(needed, 'S/s')} that the board sends"
        return Finding("problem", "stream", f"{carried}: {fix}")
    if heard.overflowed:
        return Finding("note", "stream", "the link keeps up on average, but the board lost some samples")
    return Finding("ok", "stream", f"the link keeps up with {si(needed, 'S/s')}, read as {heard.read_path}")
