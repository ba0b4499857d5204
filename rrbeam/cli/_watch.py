"""Shows a running pipeline: a progress bar, the live view on a terminal, or plain lines anywhere else."""

import contextlib
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ..pipeline import Pipeline, Status
from . import _live_text as text
from ._keys import Keys, keyboard
from ._output import LINE_SECONDS, progress, stop_on_signals

REDRAW_SECONDS = 0.25
#: How many warnings are kept while the view hides the terminal.
KEPT_WARNINGS = 200


def run_watched(pipeline: Pipeline, label: str, total: int | None, notes: Sequence[str] = ()) -> Status:
    """Run until the end or a signal. Another thread draws, so a stall shows and a slow link costs nothing.

    `notes` are printed first, and stay in the live view.
    """
    finished = threading.Event()
    with contextlib.ExitStack() as stack:
        stack.enter_context(stop_on_signals(pipeline.stop))
        for note in notes:
            _print(note)
        if not pipeline.source.live:
            show = _progress_bar(pipeline, stack.enter_context(progress(label, total)), finished)
        elif console := _terminal():
            show = stack.enter_context(_view(pipeline, console, finished, notes))
        else:
            show = _plain_lines(pipeline, finished)
        thread = threading.Thread(target=_quietly, args=[show], daemon=True)
        thread.start()
        stack.callback(thread.join, 1.0)
        stack.callback(finished.set)
        return pipeline.run()


def await_signal(note: str) -> None:
    """On a terminal, wait for Ctrl-C. A script or a pipe goes straight on."""
    if sys.stdout.isatty() and sys.stderr.isatty():
        with stop_on_signals() as stop:
            _print(note)
            while not stop.is_set():
                time.sleep(REDRAW_SECONDS)


def _quietly(action: Callable[[], object]) -> None:
    with contextlib.suppress(OSError):  # The terminal may have gone with its SSH session.
        action()


def _progress_bar(pipeline: Pipeline, advance: Callable[[int], None], finished: threading.Event) -> Any:
    def show() -> None:
        shown = 0
        while not finished.wait(REDRAW_SECONDS):
            done = pipeline.status.snapshots
            advance(done - shown)
            shown = done

    return show


def _plain_lines(pipeline: Pipeline, finished: threading.Event) -> Any:
    def show() -> None:
        wait = 1.0
        while not finished.wait(wait):
            _print(text.line(pipeline.status))
            wait = LINE_SECONDS

    _quietly(lambda: _print(text.heading(pipeline.source)))
    return show


def _print(line: str) -> None:
    sys.stderr.write(f"{line}\n")
    sys.stderr.flush()


def _terminal() -> Any:
    if not sys.stderr.isatty():
        return None
    from rich.console import Console

    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    return console if console.is_terminal and not console.is_dumb_terminal else None


@contextlib.contextmanager
def _view(pipeline: Pipeline, console: Any, finished: threading.Event, kept: Sequence[str]) -> Iterator[Any]:
    """Takes the whole window. Warnings show in it, and are printed once the window is given back."""
    from rich.live import Live
    from rich.text import Text

    display = Live(console=console, screen=True, auto_refresh=False, redirect_stdout=False)
    held: deque[Any] = deque(maxlen=KEPT_WARNINGS)
    show_warning = warnings.showwarning

    def show() -> None:
        while not finished.is_set():
            notes = [*kept, *(str(warning[0]) for warning in list(held)[-2:]), *keys.refusal]
            view = text.View(pipeline.source, pipeline.array, pipeline.status, keys.beam, keys.help, notes)
            width, height = console.size
            rows = text.screen(view, width, height, console.options.ascii_only)
            drawn = Text("\n").join(Text(row, style) for row, style in rows)
            drawn.no_wrap, drawn.overflow = True, "crop"
            display.update(drawn, refresh=True)
            keys.listen(REDRAW_SECONDS)

    with keyboard() as read:
        keys = Keys(pipeline, read)
        display.start()
        warnings.showwarning = lambda *warning, **_: held.append(warning)
        try:
            yield show
        finally:
            warnings.showwarning = show_warning
            _quietly(display.stop)
            for warning in held:
                _quietly(lambda warning=warning: show_warning(*warning))  # type: ignore[misc]
