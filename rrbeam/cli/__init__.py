"""The `rrbeam` command. Each command is the function `command` of the module with its name."""

import functools
import importlib
import inspect
import os
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer

from .. import __version__
from ..errors import DivergenceError, RrbeamError, RrbeamWarning, UsageError
from ._examples import EXAMPLES, help_for
from ._groups import expand_groups, flag

COMMANDS = tuple(EXAMPLES)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"rrbeam {__version__}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Adaptive beamforming for antenna arrays.

    \b
    Examples:
      rrbeam run
      rrbeam scan capture.sigmf-meta
      rrbeam run capture.sigmf-meta --look 15 -o beam.npy
    """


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
        command = expand_groups(importlib.import_module(f".{name}", __name__).command)
        text = inspect.getdoc(command) or ""
        app.command(name, help=help_for(name, text))(_reporting(command, arguments))
    return app


def _reporting(command: Callable[..., None], arguments: list[str]) -> Callable[..., None]:
    """Turn errors into one line and an exit status. This goes inside Typer, which hides a broken pipe."""

    def say(level: str, message: object, *, about_flags: bool = False) -> None:
        from ._wording import in_flags

        flags = list(map(flag, inspect.signature(command).parameters)) if about_flags else []
        print(f"rrbeam: {level}: {in_flags(str(message), arguments[1:], flags)}", file=sys.stderr)

    @functools.wraps(command)
    def reported(**values: Any) -> None:
        warnings.showwarning = lambda message, *_, **__: say("warning", message)
        try:
            return command(**values)
        except RrbeamError as error:
            say("error", error, about_flags=isinstance(error, UsageError | DivergenceError))
            raise SystemExit(2 if isinstance(error, UsageError) else 1) from None
        except OSError as error:
            if isinstance(error, BrokenPipeError) and not error.filename:
                raise  # Text for a pager that has been quit.
            where = f"{os.fsdecode(error.filename)}: " if error.filename else ""
            say("error", f"{where}{error.strerror or error}")
        except MemoryError:
            say("error", "out of memory: use fewer channels or a shorter stretch")
        raise SystemExit(1)

    return reported


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit: 0, 1 for a failed run, 2 for a wrong call."""
    arguments = sys.argv[1:] if arguments is None else arguments
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # A degree sign must not stop an ASCII terminal.
    with warnings.catch_warnings():
        warnings.simplefilter("default", RrbeamWarning)
        _build_app(arguments)(arguments, prog_name="rrbeam")
