"""The keys of the live view."""

import contextlib
import os
import re
import select
import sys
import time
from collections.abc import Callable, Iterator

from ..errors import UsageError
from ..pipeline import Pipeline

#: Degrees for the arrows, by the last letter of what the terminal sends: right, left, up and down.
STEPS = {"C": 1, "D": -1, "A": 10, "B": -10}
#: A steer shows in the status only after the next block. For this long, a further key adds to the last one.
REPEAT_SECONDS = 1.0
#: After a key, the view waits this long for it to take effect.
SETTLE_SECONDS = 0.05

_KEY = re.compile(r"\x1b[\[O][\d;]*[A-Za-z~]|.", re.DOTALL)

#: Gives what is typed within so many seconds.
Read = Callable[[float], str]


class Keys:
    def __init__(self, pipeline: Pipeline, read: Read | None) -> None:
        #: The beam that the arrows steer.
        self.beam = 0
        #: Why the last key did nothing.
        self.refusal: list[str] = []
        self._pipeline, self._read = pipeline, read
        self._beams = len(pipeline.status.beams)
        self._last: dict[str | int, tuple[float, float]] = {}
        keys = ["arrows steer by 1 and 10", "f freeze", "r reset"] * bool(self._beams)
        keys += ["p probe"] * pipeline.adapt_analog + ["tab next beam"] * (self._beams > 1)
        self.help = "  ".join([*keys, "q quit"]) if read else ""

    def listen(self, seconds: float) -> None:
        typed = self._read(seconds) if self._read else ""
        for key in _KEY.findall(typed):
            try:
                self.refusal = []
                self.press(key)
            except UsageError as error:
                self.refusal = [str(error)]
        time.sleep(SETTLE_SECONDS if self._read else seconds)

    def press(self, key: str) -> None:
        pipeline, status = self._pipeline, self._pipeline.status
        if key in ("q", "Q"):
            pipeline.stop()
        elif not self._beams:
            return
        elif key in ("f", "F", " "):
            frozen = not self._latest("frozen", status.frozen)
            pipeline.freeze(frozen)
            self._last["frozen"] = time.monotonic(), frozen
        elif key in ("r", "R"):
            pipeline.reset()
        elif key in ("p", "P"):
            pipeline.probe()
        elif key == "\t":
            self.beam = (self.beam + 1) % self._beams
        elif len(key) > 1 and key[-1] in STEPS:
            beam = status.beams[self.beam]
            start = beam.look if getattr(pipeline.beamformer, "track", False) else beam.aim
            azimuth = self._latest(self.beam, round(start[0], 1) if start else 0) + STEPS[key[-1]]
            azimuth = (azimuth + 180) % 360 - 180
            # Remembered even if it is refused, so that the next key steps over a fixed null.
            self._last[self.beam] = time.monotonic(), azimuth
            pipeline.steer(azimuth, beam=self.beam)

    def _latest(self, what: str | int, shown: float) -> float:
        when, value = self._last.get(what, (-REPEAT_SECONDS, shown))
        return value if time.monotonic() - when < REPEAT_SECONDS else shown


@contextlib.contextmanager
def keyboard() -> Iterator[Read | None]:
    """Keys as they are pressed, and with no echo. None if standard input is not this job's terminal."""
    if not _in_foreground():
        yield None
        return
    import termios
    import tty

    terminal = sys.stdin.fileno()
    before = termios.tcgetattr(terminal)

    def read(seconds: float) -> str:
        ready = select.select([terminal], [], [], seconds)[0]
        return os.read(terminal, 1024).decode(errors="ignore") if ready else ""

    try:
        tty.setcbreak(terminal, termios.TCSANOW)
        modes = termios.tcgetattr(terminal)
        modes[tty.CC][termios.VSUSP] = 0  # Ctrl-Z would lose samples, and leave the shell inside the view.
        termios.tcsetattr(terminal, termios.TCSANOW, modes)
        yield read
    finally:
        with contextlib.suppress(termios.error):
            termios.tcsetattr(terminal, termios.TCSAFLUSH, before)


def _in_foreground() -> bool:
    """A background job that touched its terminal would be stopped."""
    try:
        return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    except (OSError, ValueError, AttributeError):
        return hasattr(os, "tcgetpgrp") and sys.stdin is not None and sys.stdin.isatty()
