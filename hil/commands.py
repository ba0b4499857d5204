"""What `rrbeam hil` does: start a virtual board, work its bench, and run the checks."""

import contextlib
import os
import signal
import socket
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import threadpoolctl

import rrbeam as rb
from rrbeam import _checks as check
from rrbeam.errors import import_extra
from rrbeam.textfiles.scene_file import load_scene

from .virtual import SERVED, Rig
from .virtual.kraken import KRAKEN_FAULTS
from .virtual.server import BENCH_COMMAND, HOST

#: Not iiod's own 30431, on which a real one may be listening.
PORT = 30500
HERE = Path(__file__).resolve().parent


def start(
    words: Sequence[str],
    port: int = PORT,
    scene: str | None = None,
    sample_rate: float | None = None,
    seed: int | None = None,
    unpaced: bool = False,
    dump: Sequence[str] = (),
) -> None:
    model = check.choice("the board", " ".join(words), SERVED)
    options: dict[str, Any] = {
        "port": check.integer("--port", port, 0, 65534),
        "scene": load_scene(scene) if scene else None,
    }
    if model == "kraken" and (dump or seed is not None):
        raise rb.UsageError(
            "the virtual KrakenSDR has no context and no channel errors: drop --dump and --seed"
        )
    if seed is not None:
        options["seed"] = check.integer("--seed", seed, 0)
    if sample_rate is not None:
        options["sample_rate"] = check.number("--sample-rate", sample_rate, 521e3, 4e9)
    if dump:
        options["dump"] = [_read_dump(path) for path in dump]
    stop = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stop.set())
    # More threads would only take cores from the program under test.
    with threadpoolctl.threadpool_limits(1), Rig(model, paced=not unpaced, **options) as rig:
        print(f"Virtual {model} at {' '.join(rig.flags())}")
        for name, emitter in rig._emitters:
            level, state = emitter.power_db - rig._scene.noise_db, "off" if name == "reference" else "on"
            print(f"  {name}: {emitter.azimuth:g} degrees, {level:g} dB above the noise, {state}")
        print("Ctrl-C stops it.", flush=True)
        with contextlib.suppress(KeyboardInterrupt):
            stop.wait()


def emit(words: Sequence[str], port: int = PORT) -> None:
    _tell(port, "emit", *words)


def fault(words: Sequence[str], port: int = PORT, after: int = 0) -> None:
    kind = check.choice("the fault", " ".join(words), KRAKEN_FAULTS)
    _tell(port, "fault", kind, str(check.integer("--after", after, 0)))


def test(words: Sequence[str], report: str = "build/hil", **options: object) -> None:
    """Run the checks that `words` name, or all, apart from the plugins and settings of the user's project."""
    pytest = import_extra("pytest", "hil", "the harness")
    import_extra("matplotlib", "hil", "the harness's report")
    flags = [
        f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}")
        for name, value in options.items()
    ]
    alone = [f"--config-file={os.devnull}", f"--rootdir={HERE}", f"--confcutdir={HERE}", "-pno:cacheprovider"]
    ours = ["--disable-plugin-autoload", f"-p{__package__}.plugin", "--require-libiio", f"--report={report}"]
    shown = ["-ra", "--tb=short", "-k", " or ".join(words)]
    ended = pytest.main([str(HERE / "test_board.py"), *alone, *ours, *shown, *flags])
    if ended == pytest.ExitCode.NO_TESTS_COLLECTED:
        raise rb.UsageError(
            f"no check is named {' or '.join(words)}: use a word such as health, null or rate"
        )
    raise SystemExit(2 if ended == pytest.ExitCode.USAGE_ERROR else int(bool(ended)))


def _read_dump(path: str) -> ElementTree.Element:
    try:
        return ElementTree.parse(path).getroot()
    except ElementTree.ParseError as error:
        raise rb.FormatError(
            f"{path} is not XML ({error}): give a board's context, with its values"
        ) from None


def _tell(port: int, *words: str) -> None:
    try:
        with socket.create_connection(
            (HOST, check.integer("--port", port, 1, 65535)), timeout=5
        ) as connection:
            connection.sendall(f"{BENCH_COMMAND} {' '.join(words)}\n".encode())
            answer = connection.makefile().readline().strip()
    except OSError:
        raise rb.BoardError(f"no virtual board is on port {port}: run rrbeam hil start BOARD") from None
    if answer != "0":
        raise rb.UsageError(answer)
