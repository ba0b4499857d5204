"""Printing, progress and stopping, as every command does them."""

import contextlib
import json
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any, TextIO

import typer

from ..textfiles.plain_json import plain

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of text.")]
ForceFlag = Annotated[bool, typer.Option("--force", help="Overwrite existing outputs.")]

#: Seconds before progress shows at all, and between plain progress lines.
QUIET_SECONDS = 1.0
LINE_SECONDS = 5.0


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps(plain(result), allow_nan=False))


def printable(text: str) -> str:
    """File names and metadata must not reach the terminal as control codes."""
    return "".join(c if c.isprintable() else "?" for c in text)


def print_rows(rows: Sequence[Sequence[str]], align: str = "", file: TextIO | None = None) -> None:
    """Columns of plain text. `align` has < or > for each column; left is the default."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = align.ljust(len(widths), "<")
    for row in rows:
        cells = (f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=False))
        print(printable("  ".join(cells).rstrip()), file=file)


def si(value: float, unit: str) -> str:
    """2.4e9, "Hz" gives "2.4 GHz"."""
    for prefix, size in (("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if abs(value) >= size:
            return f"{value / size:.4g} {prefix}{unit}"
    return f"{value:.4g} {unit}"


@contextlib.contextmanager
def progress(label: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Yields `advance(n)`. A long job gets a bar on a terminal, and plain lines elsewhere."""
    done = 0
    due = time.monotonic() + (QUIET_SECONDS if sys.stderr.isatty() else LINE_SECONDS)
    bar = None

    def advance(count: int) -> None:
        nonlocal done, due, bar
        done += count
        if (now := time.monotonic()) < due:
            return
        if sys.stderr.isatty():
            bar = bar or stack.enter_context(_bar(label, total))
            bar(done)
            due = now + 0.1
        else:
            share = f" of {total:,} ({done / total:.0%})" if total else ""
            print(f"{label}: {done:,}{share}", file=sys.stderr)
            due = now + LINE_SECONDS

    with contextlib.ExitStack() as stack:
        yield advance


@contextlib.contextmanager
def _bar(label: str, total: int | None) -> Iterator[Callable[[int], None]]:
    from rich import progress as columns
    from rich.console import Console

    with columns.Progress(
        columns.TextColumn("{task.description}", markup=False),
        columns.BarColumn(),
        columns.TaskProgressColumn(text_format_no_percentage="{task.completed:,.0f}"),
        columns.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as display:
        task = display.add_task(label, total=total)
        yield lambda done: display.update(task, completed=done)


@contextlib.contextmanager
def stop_on_signals(then: Callable[[], None] = lambda: None) -> Iterator[threading.Event]:
    """Turn Ctrl-C and SIGTERM into an event and a call, so that files are finished. A second interrupts."""
    stop = threading.Event()

    def handle(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()
        then()

    main = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM) if main}
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
