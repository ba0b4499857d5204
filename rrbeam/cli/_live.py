"""Watches a live source: a redrawn view on a terminal, and plain lines anywhere else."""

import contextlib
import signal
import sys
import threading
import time
from collections import deque
from typing import Any, Self

import numpy as np

from .._checks import Complex, decibels
from ..sources.base import Event, Source
from . import _live_text as text
from ._output import LINE_SECONDS

REDRAW_SECONDS = 0.25
#: Rate and headroom are averaged over this many measurements.
WINDOW = 8
#: Levels come from this many snapshots, so that watching costs next to nothing.
LEVEL_SNAPSHOTS = 4096

_COUNTED_AS = {"overflow": "overflows", "dropped": "drops", "gap": "gaps", "clipped": "clipping"}


class LiveView:
    """`update` only counts and measures. A thread draws, so a stall shows and a slow link costs nothing."""

    def __init__(self, source: Source, beamformer: Any = None) -> None:
        self._source = source
        self._beamformer = beamformer
        self._counts = dict.fromkeys([*_COUNTED_AS.values(), "dropped_snapshots"], 0)
        self._snapshots = 0
        self._clipped_until = -1
        self._due = 0.0
        self._started = self._updated = time.monotonic()
        #: (time, snapshots, seconds waited for the board), at the first block and at recent ones.
        self._first: tuple[float, int, float] | None = None
        self._recent: deque[tuple[float, int, float]] = deque(maxlen=WINDOW)
        self._measured = text.Measured()
        self._finished = threading.Event()
        self._stack = contextlib.ExitStack()

    def __enter__(self) -> Self:
        self._end_waits_on_signals()
        on_terminal = sys.stderr.isatty() and self._open_display()
        if not on_terminal:
            _print(text.heading(self._source))
        thread = threading.Thread(target=self._redraw if on_terminal else self._print_lines, daemon=True)
        thread.start()
        self._stack.callback(thread.join, 1.0)
        self._stack.callback(self._finished.set)
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def update(self, block: Complex, output: Complex, events: list[Event]) -> None:
        self._snapshots += len(block)
        for event in events:
            self._count(event)
        self._updated = time.monotonic()
        if self._updated >= self._due:
            self._due = self._updated + REDRAW_SECONDS
            self._recent.append(self._mark())
            self._first = self._first or self._recent[0]
            adapting = self._beamformer is not None
            self._measured = text.Measured(
                _levels(block),
                float(_levels(output)) if adapting else None,
                np.array(self._beamformer.weights) if adapting else None,
                *_pace(self._recent[0], self._recent[-1]),
            )

    def summary(self) -> dict[str, Any]:
        """Counts of events, and the mean rate and headroom (None after a single block)."""
        rate, headroom = _pace(self._first or self._mark(), self._mark())
        return {**self._counts, "rate": rate and round(rate), "headroom": headroom and round(headroom, 2)}

    def _count(self, event: Event) -> None:
        if event.kind == "clipped":
            continues, self._clipped_until = event.start == self._clipped_until, event.start + event.count
            if continues:
                return
        self._counts[_COUNTED_AS[event.kind]] += 1
        if event.kind == "dropped":
            self._counts["dropped_snapshots"] += event.count

    def _mark(self) -> tuple[float, int, float]:
        return self._updated, self._snapshots, getattr(self._source, "waited", 0.0)

    def _status(self) -> text.Status:
        now = time.monotonic()
        return text.Status(
            self._measured,
            dict(self._counts),
            snapshots=self._snapshots,
            seconds=now - self._started,
            silence=now - self._updated,
            clipping=self._clipped_until >= self._snapshots > 0,
            ring=getattr(self._source, "_backlog", float)(),
        )

    def _print_lines(self) -> None:
        wait = 1.0
        while not self._finished.wait(wait):
            _print(text.line(self._status()))
            wait = LINE_SECONDS

    def _open_display(self) -> bool:
        from rich.console import Console
        from rich.live import Live

        console = Console(stderr=True, markup=False, highlight=False, emoji=False)
        if not console.is_terminal or console.is_dumb_terminal:
            return False
        self._display = Live(console=console, auto_refresh=False, redirect_stdout=False, transient=True)
        self._display.start()
        self._stack.callback(self._close_display)
        return True

    def _close_display(self) -> None:
        with contextlib.suppress(OSError):  # The terminal may have gone with its SSH session.
            self._display.stop()

    def _redraw(self) -> None:
        from rich.text import Text

        console = self._display.console
        with contextlib.suppress(OSError):
            while not self._finished.wait(REDRAW_SECONDS):
                rows = text.screen(self._source, self._status(), *console.size, console.options.ascii_only)
                drawn = Text("\n").join(Text(row, style) for row, style in rows)
                drawn.no_wrap, drawn.overflow = True, "crop"
                self._display.update(drawn, refresh=True)

    def _end_waits_on_signals(self) -> None:
        """A source that is stalled or reconnecting delivers nothing, so the pump would never see its stop."""
        interrupt = getattr(self._source, "_interrupt", None)
        if interrupt is None or threading.current_thread() is not threading.main_thread():
            return
        for number in (signal.SIGINT, signal.SIGTERM):
            if callable(previous := signal.getsignal(number)):

                def handle(*arguments: Any, previous: Any = previous) -> None:
                    previous(*arguments)
                    interrupt(True)

                signal.signal(number, handle)
                self._stack.callback(signal.signal, number, previous)


def _print(line: str) -> None:
    with contextlib.suppress(OSError):
        sys.stderr.write(f"{line}\n")
        sys.stderr.flush()


def _levels(samples: Complex) -> Any:
    return decibels(np.mean(abs(samples[-LEVEL_SNAPSHOTS:]) ** 2, axis=0))


def _pace(
    first: tuple[float, int, float], last: tuple[float, int, float]
) -> tuple[float | None, float | None]:
    """Snapshots a second, and the share of the time that was spent waiting for them."""
    seconds, snapshots, waited = (after - before for before, after in zip(first, last, strict=True))
    return (snapshots / seconds, min(waited / seconds, 1.0)) if seconds > 0 else (None, None)
