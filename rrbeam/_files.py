"""Writing a small file in one step, and opening a named pipe without waiting in silence."""

import contextlib
import errno
import os
import stat
import threading
from collections.abc import Iterator
from pathlib import Path

from .errors import warn

PathLike = str | os.PathLike[str]

PIPE_POLL_SECONDS = 0.2


def replace_file(path: PathLike, content: bytes | str) -> None:
    """Write aside and rename, so that a full disk or a crash leaves an earlier file whole."""
    data = content.encode() if isinstance(content, str) else content
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".rrbeam-{os.getpid()}-{threading.get_ident():x}.tmp")
    try:
        # A pipe or a device stays what it is, and a folder that is not ours has no room for a draft.
        if os.path.exists(path) and not (os.path.isfile(path) and os.access(target.parent, os.W_OK)):
            with reader_awaited(path):
                Path(path).write_bytes(data)
            return
        draft.write_bytes(data)
        with contextlib.suppress(OSError):  # There may be no earlier file, or no modes on this disk.
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


@contextlib.contextmanager
def reader_awaited(path: PathLike, stop: threading.Event | None = None) -> Iterator[bool]:
    """If `path` is a named pipe that nothing reads, say so and wait. Gives False if `stop` came first."""
    stop, said = stop or threading.Event(), False
    with contextlib.ExitStack() as stack:
        while Path(path).is_fifo():
            try:
                # Held open meanwhile, or the reader would take its closing for the end.
                stack.callback(os.close, os.open(path, os.O_WRONLY | os.O_NONBLOCK))
                break
            except OSError as error:
                if error.errno != errno.ENXIO:
                    raise
            if stop.wait(PIPE_POLL_SECONDS):
                yield False
                return
            if not said:
                warn(f"waiting for a reader to open the named pipe {os.fspath(path)}")
                said = True
        yield True


@contextlib.contextmanager
def writer_awaited(path: PathLike) -> Iterator[None]:
    """Say so if opening a named pipe to read it has to wait."""
    message = f"waiting for a writer to open the named pipe {os.fspath(path)}"
    notice = threading.Timer(PIPE_POLL_SECONDS, warn, [message])
    notice.start()
    try:
        yield
    finally:
        notice.cancel()
