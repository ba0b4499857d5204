"""Recordings and scene files: works out the format, and hands the file to that format's module."""

import contextlib
import difflib
import errno
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np

from ... import _checks as check
from ..._files import writer_awaited
from ...errors import UsageError, warn
from ..base import Source
from ..synthetic import SceneSource
from .detect import detect
from .formats import FORMATS
from .iq import ORDERS, by_number
from .joining import join_channels, join_in_time
from .recording import FileSource, Recording
from .window import Pipe, Spool, Window

__all__ = ["open_file"]

LAYOUTS = ("time-first", "channels-first")

_STANDARD_INPUT = "standard input"
_OPTIONS = ("datatype", "channels", "layout", "variable", "iq")


def open_file(
    source: Any, *, sample_rate: float | None = None, frequency: float | None = None, **options: Any
) -> Source:
    """Open a path, a list of paths (channels, or pieces in time), "-" (standard input) or an array.

    `sample_rate` and `frequency` take the place of what the file says.
    """
    options = _check_options(options)
    with contextlib.ExitStack() as files:
        if isinstance(source, list | tuple) and len(source) == 1 and _is_path(source[0]):
            source = source[0]
        if _is_path(source):
            file = _open(source, files)
            if (kind := detect(file, raw="datatype" in options)) == "scene":
                return _open_scene(file.name, options, sample_rate, frequency)
            recording = _read(file, kind, files, options)
        elif isinstance(source, list | tuple) and source and all(map(_is_path, source)):
            recording = _read_several(source, files, options)
        else:
            recording = _read_array(source, options)
        opened = FileSource(recording, sample_rate, frequency)
        opened.files = files.pop_all()
        return opened


def _is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def _check_options(options: dict[str, Any]) -> dict[str, Any]:
    given = {key: value for key, value in options.items() if value is not None}
    for key in (key for key in given if key not in _OPTIONS):
        choices = [*_OPTIONS, "sample_rate", "frequency", "array", "pick", "swap_iq", "remove_dc"]
        close = difflib.get_close_matches(key, choices, n=1)
        fix = f"did you mean {close[0]!r}?" if close else "leave it out"
        raise UsageError(f"a file takes no option {key} (--{key.replace('_', '-')}); {fix}")
    if "channels" in given:
        given["channels"] = check.integer("channels", given["channels"], 1, check.MAX_ELEMENTS)
    if "layout" in given:
        given["layout"] = check.choice("layout", str(given["layout"]).replace("_", "-"), LAYOUTS)
    if "iq" in given:
        given["iq"] = check.choice("iq", given["iq"], ORDERS)
    return given


def _open(path: Any, files: contextlib.ExitStack) -> Window | Pipe:
    name = os.fsdecode(path)
    if name == "-":
        if not hasattr(sys.stdin, "buffer") or sys.stdin.isatty():
            raise UsageError("- reads samples from standard input: pipe them in, or name a file")
        return Pipe(_STANDARD_INPUT, sys.stdin.buffer)
    if not name or "\0" in name:
        raise UsageError(f"the source must be a file name, not {name!r}")
    # SigMF recordings go by their base name too.
    endings = ("", ".sigmf-collection", ".sigmf-meta", ".sigmf")
    names = [base + ending for base in (name, os.path.expanduser(name)) for ending in endings]
    found = next((each for each in names if os.path.exists(each) and not os.path.isdir(each)), None)
    if found is None and os.path.isdir(name):
        raise UsageError(f"{name} is a folder: name the recording inside it, or list one file a channel")
    if found is None:
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), name)
    if os.path.isfile(found):
        return Window.open(found, files)
    with writer_awaited(found):
        return Pipe(found, files.enter_context(open(found, "rb", buffering=0)))


def _read(file: Window | Pipe, kind: str, files: contextlib.ExitStack, options: dict[str, Any]) -> Recording:
    form = FORMATS[kind]
    keywords = form.applicable(file.name, options)
    if isinstance(file, Pipe) and not form.streamed:
        file = Spool(file.name, files).copy(file)
    return _finished(form.read(file, files, **keywords), [file.name], options)


def _finished(recording: Recording, names: list[str], options: dict[str, Any]) -> Recording:
    if options.get("channels", recording.samples.channels) != recording.samples.channels:
        raise UsageError(
            f"{recording.name} has {recording.samples.channels} channels, not {options['channels']}: "
            "leave --channels (channels=) out, and choose channels with --pick (pick=)"
        )
    paths = [Path("/dev/stdin" if name == _STANDARD_INPUT else name) for name in names]
    recording.paths = list(dict.fromkeys(paths + recording.paths))
    return recording


def _read_several(paths: Any, files: contextlib.ExitStack, options: dict[str, Any]) -> Recording:
    check.integer("the number of files", len(paths), 1, check.MAX_ELEMENTS)
    # One program may open all of the pipes before it writes to any.
    inputs = [_open(path, files) for path in paths]
    kinds = [detect(file, raw="datatype" in options) for file in inputs]
    names = [file.name for file in inputs]
    name = f"{names[0]} and {len(names) - 1} more"
    if set(kinds) == {"kraken"}:
        from .kraken import read_series

        FORMATS["kraken"].applicable(name, options)
        return _finished(read_series(name, inputs), names, options)
    if "scene" in kinds:
        raise UsageError(f"{names[kinds.index('scene')]} is a scene file: open it alone")
    if options.get("channels") == len(paths):
        options = {key: value for key, value in options.items() if key != "channels"}
    parts = [_read(file, kind, files, options) for file, kind in zip(inputs, kinds, strict=True)]
    if all(part.serial for part in parts):
        return join_in_time(name, parts)
    for part in parts:
        if part.samples.channels > 1 and part.index is None and "channels" not in options:
            raise UsageError(f"several files are one channel each, but {part.name} holds more: open it alone")
    if names == sorted(names) != sorted(names, key=by_number) and parts[0].index is None:
        warn(f"the channels are in alphabetical order, not by number: {', '.join(names[:4])}, ...")
    return join_channels(name, parts, "one file a channel")


def _read_array(source: Any, options: dict[str, Any]) -> Recording:
    from .stored import InMemory

    if isinstance(source, list | tuple) and source and all(isinstance(row, np.ndarray) for row in source):
        if len({row.shape for row in source}) > 1:
            raise UsageError("the arrays in the list differ in shape: cut them to one length")
        # A list of vectors is what pyadi-iio's rx() returns.
        source, options = np.stack(source), {"layout": "channels-first", **options}
    if not isinstance(source, np.ndarray):
        raise UsageError(
            "the source must be a file name, a list of file names, an array, a Scene, a Source or a "
            f"board's URI, not {type(source).__name__}"
        )
    form = FORMATS["memory"]
    return form.read("the array", InMemory(source), "array", **form.applicable("the source", options))


def _open_scene(
    name: str, options: dict[str, Any], sample_rate: float | None, frequency: float | None
) -> Source:
    from ...textfiles.scene_file import load_scene_file

    FORMATS["scene"].applicable(name, options)
    scene, carrier, paths = load_scene_file(name, frequency)
    opened = SceneSource(scene, name)
    opened.sample_rate = sample_rate or opened.sample_rate
    opened.frequency = carrier
    opened.paths = tuple(map(Path, paths))
    return opened
