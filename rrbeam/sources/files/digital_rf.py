"""Digital RF: a folder for each channel, with an HDF5 file for each stretch of time."""

import collections
import dataclasses
import itertools
import os
import re
from typing import Any

import numpy as np

from ...errors import FormatError
from .arrays import read_array
from .joining import Run, from_runs, join_channels, runs_of
from .options import Options
from .recording import MAX_EVENTS, Recording, losses
from .stored import Stored

#: An integer filler is the lowest value, so fewer snapshots of it than this may be clipped samples.
_LEAST_FILLER = 16
_STEP = 1 << 16


def read_stretch(name: str, root: Any, stored: Stored, options: Options) -> Recording:
    """One file, whose subchannels are columns."""
    recording = read_array(name, stored, "Digital RF", Options(layout=options.layout or "time-first"))
    indices = {int(at): int(count) for count, at in root["rf_data_index"][:MAX_EVENTS]}
    if list(indices) != sorted({0, *indices}):
        raise FormatError(f"{name} is a Digital RF file with a damaged index: copy it again")
    stated = root["rf_data"].attrs
    rate = np.divide(stated.get("sample_rate_numerator", 0), stated.get("sample_rate_denominator", 1)).item()
    recording = dataclasses.replace(
        recording, sample_rate=rate, indices=indices, serial=True, events=losses(indices)
    )
    if not stated.get("is_continuous") or len(indices) > 1 or options.layout == "channels-first":
        return recording
    runs = [
        (indices[0] + at, indices[0] + stop, recording.samples, at) for at, stop in _written(root["rf_data"])
    ]
    return _joined([recording], runs)


def _written(data: Any) -> list[list[int]]:
    """A continuous file always has its full length. These are the starts and stops of what is not filler."""
    filler = np.frombuffer(np.array(data.fillvalue, data.dtype).tobytes(), np.uint8)
    blocks = (data[at : at + _STEP] for at in range(0, len(data), _STEP))
    filled = [(x.view(np.uint8).reshape(len(x), -1, len(filler)) == filler).all(axis=(1, 2)) for x in blocks]
    gaps = np.flatnonzero(np.diff(np.concatenate([[False], *filled, [False]]))).reshape(-1, 2)
    gaps = gaps[(np.diff(gaps)[:, 0] >= _LEAST_FILLER) | np.isin(gaps, [0, len(data)]).any(axis=1)]
    return [span for span in np.r_[0, gaps.ravel(), len(data)].reshape(-1, 2).tolist() if span[0] < span[1]]


def join_stretches(name: str, parts: list[Recording]) -> Recording:
    """Each folder is a channel. So is each of several files in one folder that start together."""
    channels: dict[object, list[Recording]] = {}
    seen: collections.Counter[object] = collections.Counter()
    for part in parts:
        folder = re.sub(r"/?\d{4}-\d\d-\d\dT[\d-]{8}$", "", os.path.dirname(os.path.abspath(part.name)))
        seen[folder, part.indices[0]] += 1
        channels.setdefault((folder, seen[folder, part.indices[0]]), []).append(part)
    each = [_joined(own, [run for part in own for run in runs_of(part)]) for own in channels.values()]
    return join_channels(name, each, "one folder a channel")


def _joined(parts: list[Recording], runs: list[Run]) -> Recording:
    name, runs = parts[0].name, sorted(runs, key=lambda run: run[0])
    if len({(part.samples.channels, part.samples.dtype, part.sample_rate) for part in parts}) > 1:
        raise FormatError(f"{name} and the files with it differ in channels or rate: list one recording's")
    if not runs or any(before[1] > after[0] for before, after in itertools.pairwise(runs)):
        raise FormatError(f"{name} is empty, or the files with it overlap in time: list one recording's")
    return from_runs(parts[0], runs)
