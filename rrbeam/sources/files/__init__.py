"""Recordings and scene files: works out the format, and hands the file to that format's module."""

import contextlib
import dataclasses
import errno
import importlib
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
from .iq import by_number, named_pairs
from .joining import join_channels
from .options import Options
from .recording import FileSource, Recording
from .window import Pipe, Spool, Window

__all__ = ["open_file"]

_STANDARD_INPUT = "standard input"


def open_file(
    source: Any, *, sample_rate: float | None = None, frequency: float | None = None, **keywords: Any
) -> Source:
    """Open a path, a list of paths (channels, or pieces in time), "-" (standard input) or an array.

    `sample_rate` and `frequency` take the place of what the file says.
    """
    options = Options.of(keywords)
    paths = source if isinstance(source, list | tuple) and source else [source]
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        return FileSource(_read_array(source, options), sample_rate, frequency)
    check.integer("the number of files", len(paths), 1, check.MAX_ELEMENTS)
    with contextlib.ExitStack() as files:
        # One program may open all of the pipes before it writes to any.
        inputs = [_open(path, files) for path in paths]
        kinds = [detect(file, raw=options.datatype is not None) for file in inputs]
        for file, kind in zip(inputs, kinds, strict=True):
            options.allow(file.name, FORMATS[kind].called, *FORMATS[kind].options)
            if kind == "scene" and inputs[1:]:
                raise UsageError(f"{file.name} is a scene file: open it alone")
        if kinds == ["scene"]:
            return _open_scene(inputs[0].name, sample_rate, frequency)
        recording = _read_files(inputs, kinds, options)
        given = [Path("/dev/stdin" if file.name == _STANDARD_INPUT else file.name) for file in inputs]
        recording.paths = list(dict.fromkeys(given + recording.paths))
        opened = FileSource(recording, sample_rate, frequency)
        opened.files = files.pop_all()
        return opened


def _open(path: Any, files: contextlib.ExitStack) -> Window:
    name = os.fsdecode(path)
    if name == "-":
        if not hasattr(sys.stdin, "buffer") or sys.stdin.isatty():
            raise UsageError("- reads samples from standard input: pipe them in, or name a file")
        return Window(_STANDARD_INPUT, Pipe(sys.stdin.buffer), files)
    if not name or "\0" in name:
        raise UsageError(f"the source must be a file name, not {name!r}")
    # SigMF recordings go by their base name too.
    endings = ("", ".sigmf-collection", ".sigmf-meta", ".sigmf")
    names = [base + ending for base in (name, os.path.expanduser(name)) for ending in endings]
    found = next((each for each in names if os.path.exists(each) and not os.path.isdir(each)), None)
    if found is None and os.path.isdir(name):
        if os.path.exists(os.path.join(name, "drf_properties.h5")):
            raise UsageError(f"{name} is a Digital RF channel: list its files, as in {name}/*/rf@*.h5")
        raise UsageError(f"{name} is a folder: name the recording inside it, or list one file a channel")
    if found is None:
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), name)
    if os.path.isfile(found):
        return Window.open(found, files)
    with writer_awaited(found):
        return Window(found, Pipe(files.enter_context(open(found, "rb", buffering=0))), files)


def _read_files(inputs: list[Window], kinds: list[str], options: Options) -> Recording:
    names = [file.name for file in inputs]
    name = names[0] + f" and {len(names) - 1} more" * (len(names) > 1)
    if len({*map(os.path.realpath, names)}) < len(names):
        warn(f"{name}: a file is listed twice, and so is read twice")
    if set(kinds) == {"kraken"}:
        from .kraken import read_series

        return _counted(read_series(name, inputs), options)
    if apart := named_pairs([Path(each).stem for each in names]):
        warn(
            f"{name} are named as I and Q, but each file is taken to hold both. If they are apart, save "
            "them together, as in numpy.savez('OUT.npz', I=i, Q=q)"
        )
    own = options.for_each(len(inputs))
    parts = [_counted(_read_file(file, kind, own), own) for file, kind in zip(inputs, kinds, strict=True)]
    if len(parts) == 1:
        return parts[0]
    if all(part.serial for part in parts):
        from .digital_rf import join_stretches

        return join_stretches(name, parts)
    for part in parts:
        if (count := part.samples.channels) not in (1, options.channels) and part.index is None:
            flag = f", or give --channels {count} (channels=) if they were recorded at the same time"
            raise UsageError(
                f"several files are one channel each, but {part.name} holds more: open it alone"
                + flag * (not apart)
            )
    if names == sorted(names) != sorted(names, key=by_number) and parts[0].index is None:
        warn(f"the channels are in alphabetical order, not by number: {', '.join(names[:4])}, ...")
    return join_channels(name, parts, "one file a channel")


def _read_file(file: Window, kind: str, options: Options) -> Recording:
    module, function = FORMATS[kind].reader.split(".")
    read = getattr(importlib.import_module(f".{module}", __name__), function)
    return read(Spool(file).copy(file.file) if file.piped and not FORMATS[kind].streamed else file, options)


def _counted(recording: Recording, options: Options) -> Recording:
    if options.channels not in (None, recording.samples.channels):
        raise UsageError(
            f"{recording.name} has {recording.samples.channels} channels, not {options.channels}: "
            "leave --channels (channels=) out, and choose channels with --pick (pick=)"
        )
    return recording


def _read_array(source: Any, options: Options) -> Recording:
    from .arrays import read_array
    from .stored import in_memory

    if isinstance(source, list | tuple) and source and all(isinstance(row, np.ndarray) for row in source):
        if len({row.shape for row in source}) > 1:
            raise UsageError("the arrays in the list differ in shape: cut them to one length")
        # A list of vectors is what pyadi-iio's rx() returns.
        source = np.stack(source)
        options = dataclasses.replace(options, layout=options.layout or "channels-first")
    if not isinstance(source, np.ndarray):
        raise UsageError(
            "the source must be a file name, a list of file names, an array, a Scene, a Source or a "
            f"board's URI, not {type(source).__name__}"
        )
    options.allow("the source", "an array", *FORMATS["npy"].options)
    return _counted(read_array("the array", in_memory(source), "array", options), options)


def _open_scene(name: str, sample_rate: float | None, frequency: float | None) -> Source:
    from ...textfiles.scene_file import load_scene_file

    scene, carrier, paths = load_scene_file(name, frequency)
    opened = SceneSource(scene, name)
    opened.sample_rate = sample_rate or opened.sample_rate
    opened.frequency = carrier
    opened.paths = tuple(map(Path, paths))
    return opened
