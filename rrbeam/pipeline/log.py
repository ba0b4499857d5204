"""Appends a pipeline's status to a file, one line of JSON at a time."""

import contextlib
import json
import os
import threading
from collections.abc import Callable, Iterable, Iterator

from .._files import PathLike, reader_awaited
from ..errors import UsageError, warn
from ..sinks import check_output
from .status import Status

LINE_SECONDS = 1.0
DECIMALS = 3
_TAIL_BYTES = 4096


def check_log(path: PathLike, inputs: Iterable[PathLike]) -> None:
    if path == "-":
        raise UsageError("log= must name a file, such as status.jsonl or /dev/stderr")
    check_output(path, force=True, inputs=inputs)
    if any(byte < 9 for byte in _tail(path)):
        raise UsageError(f"{os.fspath(path)} is not text, and log= would append to it: name another file")


@contextlib.contextmanager
def logging_to(path: PathLike, status: Callable[[], Status]) -> Iterator[None]:
    """A line each second, and one at the end. A thread writes them, so a slow log never holds the stream."""
    finished = threading.Event()

    def write() -> None:
        try:
            with reader_awaited(path, finished) as ready:
                if ready:
                    _append(path, status, finished)
        except OSError as error:
            warn(f"{os.fspath(path)}: {error.strerror}; the run goes on without its log")

    thread = threading.Thread(target=write, name="rrbeam-log", daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join(5 * LINE_SECONDS)


def _append(path: PathLike, status: Callable[[], Status], finished: threading.Event) -> None:
    cut_off = _tail(path)[-1:] not in (b"", b"\n")
    with open(path, "a", encoding="utf-8") as file:
        file.write("\n" * cut_off)
        last = False
        while not last:
            last = finished.wait(LINE_SECONDS)
            line = status().as_dict()
            for beam in line["beams"]:
                del beam["weights"]
            short = json.loads(json.dumps(line), parse_float=lambda text: round(float(text), DECIMALS))
            print(json.dumps(short), file=file, flush=True)


def _tail(path: PathLike) -> bytes:
    if not os.path.isfile(path):
        return b""
    with open(path, "rb") as file:
        file.seek(max(os.path.getsize(path) - _TAIL_BYTES, 0))
        return file.read()
