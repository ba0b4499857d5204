"""Start a virtual board, switch its emitters, or make it fail."""

import argparse
import contextlib
import signal
import socket
import sys
import threading
from xml.etree import ElementTree

import rrbeam as rb
from rrbeam import _checks as check
from rrbeam.textfiles.scene_file import load_scene

from .virtual import EMITTERS, MODELS, Rig
from .virtual.board import FAULTS
from .virtual.server import BENCH_COMMAND, HOST

#: Not iiod's own 30431, on which a real one may be listening.
PORT = 30500


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m hil", description=__doc__)
    commands = parser.add_subparsers(required=True)
    start = commands.add_parser("start", help=f"serve a virtual board on {HOST} until Ctrl-C")
    start.add_argument("board", choices=MODELS)
    start.add_argument("--scene", metavar="FILE", help="a scene file, in place of the signal and interferer")
    start.add_argument("--sample-rate", type=float, default=2e6, metavar="HZ", help="at power-on (2e6)")
    start.add_argument("--seed", type=int, default=0, help="draws the channels' gain and phase errors")
    start.add_argument("--unpaced", action="store_true", help="serve samples as fast as they are read")
    start.add_argument("--dump", metavar="XML", help="serve a real board's context, with its values")
    start.set_defaults(action=_start)
    emit = commands.add_parser("emit", help="switch the named emitters on, and the others off")
    emit.add_argument("names", nargs="*", metavar="NAME", help=", ".join(EMITTERS))
    emit.set_defaults(action=lambda given: _tell(given.port, "emit", *given.names))
    fault = commands.add_parser("fault", help="make the stream fail once")
    fault.add_argument("kind", choices=FAULTS)
    fault.add_argument("--after", type=int, default=0, metavar="BLOCKS", help="blocks to serve first")
    fault.set_defaults(action=lambda given: _tell(given.port, "fault", given.kind, str(given.after)))
    for command in (start, emit, fault):
        command.add_argument(
            "--port", type=int, default=PORT, help=f"({PORT}); start takes 0 for any free one"
        )
    return parser


def _start(given: argparse.Namespace) -> None:
    scene = load_scene(given.scene) if given.scene else None
    options = {
        "seed": check.integer("--seed", given.seed, 0),
        "sample_rate": check.number("--sample-rate", given.sample_rate, 521e3, 4e9),
        "dump": ElementTree.parse(given.dump).getroot() if given.dump else None,
    }
    stop = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stop.set())
    with Rig(given.board, port=given.port, scene=scene, paced=not given.unpaced, **options) as rig:
        print(f"Virtual {given.board} at {' '.join(rig.flags())}")
        for name, emitter in EMITTERS.items():
            if scene is None or name == "reference":
                state = "off" if name == "reference" else "on"
                print(
                    f"  {name}: {emitter.azimuth:g} degrees, {emitter.power_db:g} dB above the noise, {state}"
                )
        print("Ctrl-C stops it.", flush=True)
        with contextlib.suppress(KeyboardInterrupt):
            stop.wait()


def _tell(port: int, *words: str) -> None:
    try:
        with socket.create_connection((HOST, port), timeout=5) as connection:
            connection.sendall(f"{BENCH_COMMAND} {' '.join(words)}\n".encode())
            answer = connection.makefile().readline().strip()
    except OSError:
        raise rb.BoardError(f"no virtual board is on port {port}: run python -m hil start BOARD") from None
    if answer != "0":
        raise rb.UsageError(answer)


def main() -> None:
    given = _parser().parse_args()
    try:
        check.integer("--port", given.port, 0, 65534)
        given.action(given)
    except (rb.RrbeamError, OSError, ElementTree.ParseError) as error:
        print(f"hil: error: {error}", file=sys.stderr)
        raise SystemExit(2 if isinstance(error, rb.UsageError) else 1) from None


if __name__ == "__main__":
    main()
