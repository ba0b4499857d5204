"""The `rrbeam` command. Each command is the function `command` of the module with its name."""

import importlib
import os
import sys
import warnings
from typing import Annotated, Any, NoReturn

import typer

from .._version import VERSION
from ..errors import RrbeamError, RrbeamWarning, UsageError
from ._groups import expand_groups

COMMANDS = ("run", "scan", "info", "record", "calibrate", "doctor", "bench", "reproduce")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"rrbeam {VERSION}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Adaptive beamforming for antenna arrays. Try `rrbeam run`."""


def _build_app(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(
        callback=_top,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    # Loading only the command that was asked for keeps start-up short on a Raspberry Pi.
    for name in arguments[:1] if arguments and arguments[0] in COMMANDS else COMMANDS:
        app.command(name)(expand_groups(importlib.import_module(f".{name}", __name__).command))
    return app


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"rrbeam: warning: {message}", file=sys.stderr)


def _fail(message: object, status: int) -> NoReturn:
    print(f"rrbeam: error: {message}", file=sys.stderr)
    raise SystemExit(status)


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit: 0, 1 for a failed run, 2 for a wrong call."""
    arguments = sys.argv[1:] if arguments is None else arguments
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # A degree sign must not stop an ASCII terminal.
    with warnings.catch_warnings():
        warnings.simplefilter("default", RrbeamWarning)
        warnings.showwarning = _show_warning
        try:
            _build_app(arguments)(arguments, prog_name="rrbeam")
        except RrbeamError as error:
            _fail(error, 2 if isinstance(error, UsageError) else 1)
        except OSError as error:
            where = f"{os.fsdecode(error.filename)}: " if error.filename else ""
            _fail(f"{where}{error.strerror or error}", 1)
        except MemoryError:
            _fail("out of memory: use fewer channels or a shorter stretch", 1)
