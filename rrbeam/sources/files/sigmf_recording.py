"""One SigMF recording, with the spatial extension and rrbeam's own."""

import dataclasses
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._checks import MAX_ELEMENTS, Complex
from ...errors import FormatError, warn
from ...textfiles.text import quote
from ..events import LOSSES, SPANS, Event
from .encoding import REAL_VALUED, Encoding, parse_datatype
from .recording import MAX_EVENTS, Recording, losses
from .samples import Samples, interleaved, spliced, warn_cut_off
from .sigmf_metadata import DATA, META, Fields
from .window import Window

GEOMETRY, PHASE = "spatial:element_geometry", "spatial:phase_offset"
CALIBRATION = "spatial:calibration"
#: The major version of the rrbeam extension that is read here.
EXTENSION_MAJOR = "1"

#: Opens one of a recording's files, on disk or in an archive.
Folder = Callable[[str], Window]


def read_recording(folder: Folder, meta: str) -> Recording:
    top = Fields.parse(folder(meta))
    fields, captures = top.child("global"), top.children("captures")
    datatype = fields.values.get("core:datatype")
    if not (parsed := parse_datatype(datatype)):
        raise fields.wrong("core:datatype", "a datatype such as cf32_le or ci16_le")
    if not parsed[0]:
        raise FormatError(f"{top.name} is real-valued ({quote(datatype)}): {REAL_VALUED}")
    channels = fields.count("core:num_channels", 1, 1, MAX_ELEMENTS)
    starts = _capture_starts(fields, captures)
    dataset, indices = _dataset_name(meta, fields), _indices(fields, captures, starts)
    try:
        data = folder(dataset)
    except FormatError:
        if fields.values.get("core:metadata_only"):
            raise FormatError(f"{top.name} is metadata only: get the recording with its samples") from None
        raise
    carriers = [hertz for each in captures if (hertz := each.number("core:frequency") or 0) > 0]
    recording = Recording(
        top.name,
        _samples(data, fields, captures, starts, parsed[1], channels),
        f"SigMF {str(datatype).strip()}",
        sample_rate=fields.number("core:sample_rate"),
        frequency=next(iter(carriers), fields.number("core:frequency")),
        indices=indices,
        events=losses(indices),
    )
    if "spatial:channel_index" in fields.values:
        recording.index = fields.count("spatial:channel_index", high=MAX_ELEMENTS - 1)
    placed = next((each for each in [*captures, fields] if GEOMETRY in each.values), fields)
    recording.metres = placed.points(GEOMETRY)
    if len(set(carriers)) > 1:
        warn(f"{top.name} changes frequency on the way: the first is used for all of it")
    _read_extensions(recording, top, fields)
    recording.events += _bursts(top, captures, starts, recording.samples.length or 0)
    return recording


def _dataset_name(meta: str, fields: Fields) -> str:
    dataset = fields.values.get("core:dataset")
    if dataset is None:
        return meta[: -len(META)] + DATA
    if not isinstance(dataset, str) or not dataset.isprintable() or {"/", "\\", ":"} & set(dataset):
        raise fields.wrong("core:dataset", "the name of a file beside it, with no folder")
    return beside(meta, dataset)


def beside(path: str, name: str) -> str:
    return path.removesuffix(os.path.basename(path)) + name


def _capture_starts(fields: Fields, captures: list[Fields]) -> list[int]:
    starts = [capture.count("core:sample_start") for capture in captures]
    if starts != sorted(starts):
        raise FormatError(f"{fields.name}: the captures are not in order of core:sample_start; sort them")
    # Writers differ on whether the indices count from core:offset. The first one shows which.
    offset = fields.count("core:offset")
    return [start - offset for start in starts] if starts and starts[0] >= offset else starts


def _samples(
    data: Window, fields: Fields, captures: list[Fields], starts: list[int], encoding: Encoding, channels: int
) -> Samples:
    """A segment lasts until the next header or change of phase."""
    stride = encoding.stride(channels)
    data = data.part(0, data.size - fields.count("core:trailing_bytes", high=data.size))
    pieces, first, phase = [], 0, 0.0
    for capture, start in zip(captures, starts, strict=True):
        header = capture.count("core:header_bytes", high=data.start + data.size)
        own, size = capture.number(PHASE) or 0, (start - first) * stride
        if header or own != phase:
            pieces.append(_turned(interleaved(data.part(0, size), encoding, channels), phase))
            data, first, phase = data.part(size + header), start, own
    samples = spliced([*pieces, _turned(interleaved(data, encoding, channels), phase)])
    if data.size % stride or max(starts, default=0) > (samples.length or 0):
        warn_cut_off(data.name, samples.length)
    return samples


def _turned(samples: Samples, degrees: float) -> Samples:
    """With that phase offset undone."""
    turn = samples.dtype.type(np.exp(-1j * np.radians(degrees)))

    def read(start: int, out: Complex) -> int:
        samples.read(start, out)
        with np.errstate(invalid="ignore", over="ignore"):
            out *= turn
        return len(out)

    return dataclasses.replace(samples, read=read, lend=Samples.lend) if degrees else samples


def _indices(fields: Fields, captures: list[Fields], starts: list[int]) -> dict[int, int]:
    """core:global_index at the start, and wherever it runs ahead of the file. A step back is a new count."""
    indices, ahead, lead = {0: fields.count("core:offset")}, None, 0
    for capture, start in zip(captures, starts, strict=True):
        if "core:global_index" in capture.values or ahead is None:
            before, ahead = ahead, capture.count("core:global_index", start + indices[0]) - start
            if before is None:
                indices[0] = lead = ahead
            elif ahead > before:
                lead += ahead - before
                indices[start] = start + lead
    return indices


def _bursts(top: Fields, captures: list[Fields], starts: list[int], length: int) -> list[Event]:
    """The segments that hold a calibration signal, and annotations that say so. The note is its caltype."""
    spans = [*zip(captures, starts, [*starts[1:], length], strict=False)]
    for note in (note for note in top.children("annotations") if CALIBRATION in note.values):
        spans.append(
            (note, at := note.count("core:sample_start"), at + note.count("core:sample_count", length))
        )
    return [
        Event("calibration", start, min(stop, length) - start, _text(kind, "caltype"))
        for capture, start, stop in spans
        if (kind := capture.values.get(CALIBRATION)) is not None and start < min(stop, length)
    ]


def _text(values: object, key: str) -> str:
    text = values.get(key, "") if isinstance(values, dict) else ""
    return "".join(filter(str.isprintable, str(text)[:500]))


def _read_extensions(recording: Recording, top: Fields, fields: Fields) -> None:
    declared: Any = fields.values.get("core:extensions")  # Before SigMF 1.0 this was not a list.
    for extension in fields.children("core:extensions") if isinstance(declared, list) else ():
        name, version = extension.values.get("name"), str(extension.values.get("version"))
        if name == "rrbeam" and version.partition(".")[0] != EXTENSION_MAJOR:
            warn(
                f"{top.name} is from a newer rrbeam (extension {quote(version)}): upgrade to get its settings"
            )
            return
        if name not in ("rrbeam", "spatial") and extension.values.get("optional") is False:
            warn(f"{top.name} says that it needs the extension {quote(name)}, which rrbeam does not apply")
    if "rrbeam:settings" in fields.values:
        recording.settings = fields.child("rrbeam:settings").values
    recording.wavelengths = fields.points("rrbeam:positions")
    notes = [
        note for note in top.children("annotations") if note.values.get("rrbeam:event") in LOSSES + SPANS
    ]
    if notes:
        recording.events = [_event(note) for note in notes[:MAX_EVENTS]]


def _event(note: Fields) -> Event:
    kind = note.values["rrbeam:event"]
    count = note.count("core:sample_count" if kind in SPANS else "rrbeam:missing")
    return Event(kind, note.count("core:sample_start"), count, _text(note.values, "core:comment"))
