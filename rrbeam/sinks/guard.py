"""Decides whether a path may be written."""

import errno
import os
import stat
import sys
from collections.abc import Iterable
from pathlib import Path

from .. import schemes
from .._files import PathLike
from ..errors import UsageError


def check_output(path: PathLike, *, force: bool = False, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse one of `inputs` under any name, an existing file without `force`, and a missing folder.

    A SigMF name stands for all of its files. Pipes, devices and "-" need no `force`.
    """
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in os.fspath(path):
        raise UsageError(f"the output must be a file name, not {path!r}")
    name = os.fspath(path)
    read = [status for status in map(_status, inputs) if status and not stat.S_ISCHR(status.st_mode)]
    for target in files_for(name):
        status = _status(target)
        if status and any(os.path.samestat(status, other) for other in read):
            shown = "standard output" if name == "-" else target
            raise UsageError(f"{shown} is an input, which is never overwritten: choose another output")
        if is_stream(target):
            continue
        if os.path.isdir(target) or target.endswith(("/", os.sep)):
            raise UsageError(f"{target} is a folder: name a file inside it")
        if os.path.lexists(target) and not force:
            raise UsageError(f"{target} exists: choose another name, or overwrite with --force (force=True)")
        folder = os.path.dirname(os.path.realpath(target))
        if not os.path.isdir(folder):
            raise UsageError(f"the folder {Path(target).parent} does not exist: create it first")
        if not os.access(target if status else folder, os.W_OK):
            raise PermissionError(errno.EACCES, "no permission to write there", target)


def check_distinct(paths: Iterable[PathLike | None]) -> None:
    names = [
        os.path.realpath(name) for path in paths if path is not None for name in files_for(os.fspath(path))
    ]
    if len(set(names)) < len(names):
        raise UsageError("two outputs have the same name: give each its own file")


def files_for(name: str) -> list[str]:
    """What writing to `name` creates. For SigMF: the data, the metadata, and any archive of the two."""
    base, suffix = os.path.splitext(name)
    if schemes.of_file(name) != schemes.SIGMF:
        return [name]
    return [f"{base}.sigmf-data", f"{base}.sigmf-meta", *([name] if suffix.lower() == ".sigmf" else [])]


def is_stream(name: str) -> bool:
    """Standard output, a pipe or a device such as /dev/null: nothing there can be overwritten."""
    status = _status(name)
    return name == "-" or bool(status and (stat.S_ISFIFO(status.st_mode) or stat.S_ISCHR(status.st_mode)))


def _status(path: PathLike) -> os.stat_result | None:
    try:
        return os.fstat(sys.stdout.fileno()) if path == "-" else os.stat(path)
    except (OSError, ValueError, AttributeError):
        return None
