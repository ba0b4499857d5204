"""SigMF output. Valid metadata is on disk before the first sample, and is only ever replaced whole."""

import dataclasses
import json
import os
import time
from pathlib import Path
from typing import Any

from .. import _checks as check
from .._files import replace_file
from .._version import VERSION
from ..array import SPEED_OF_LIGHT, Array
from ..errors import UsageError
from ..sources.events import NOT_SIGNAL, SPANS, Change, Event
from .base import Sink, Stream
from .guard import files_for

SIGMF_VERSION = "1.2.0"
SPATIAL_VERSION = "1.1.0"
EXTENSION_VERSION = "1.2.0"

#: Events and commands listed one by one. Later ones share a single annotation.
MAX_EVENTS, MAX_COMMANDS = 10_000, 100_000
#: New events reach the disk at most this often, and in at most this share of the time.
SAVE_SECONDS, SAVE_SHARE = 1.0, 0.02

CALIBRATION_TYPES = ("tone", "xcorr", "ref", "other")

Fields = dict[str, Any]


def _describe(stream: Stream) -> tuple[Fields, Fields]:
    """The global object and the first capture segment."""
    channels, sample_rate, frequency, array = (
        stream.channels,
        stream.sample_rate,
        stream.frequency,
        stream.array,
    )
    # Strict JSON has no NaN or infinity; reading the text back turns them into null.
    plain = json.loads(
        json.dumps(dict(stream.settings or {}), default=_jsonable), parse_constant=lambda _: None
    )
    fields: Fields = {
        "core:datatype": stream.datatype,
        "core:version": SIGMF_VERSION,
        "core:num_channels": channels,
        "core:recorder": f"rrbeam {VERSION}",
        "core:extensions": [{"name": "rrbeam", "version": EXTENSION_VERSION, "optional": True}],
        "rrbeam:settings": plain,
    }
    capture: Fields = {"core:sample_start": 0}
    if sample_rate is not None:
        fields["core:sample_rate"] = check.positive("sample_rate", sample_rate, 1e12)
    if frequency is not None:
        capture["core:frequency"] = check.positive("frequency", frequency, 1e12)
    if array is not None:
        if not isinstance(array, Array) or len(array) != channels:
            raise UsageError(f"array must be an Array with one element a channel ({channels}), not {array!r}")
        if frequency is None:  # The spatial extension takes only metres.
            fields["rrbeam:positions"] = array.positions.tolist()
        else:
            _declare_spatial(fields)
            metres = array.positions * (SPEED_OF_LIGHT / frequency)
            capture["spatial:element_geometry"] = [{"point": point} for point in metres.tolist()]
    return fields, capture


def _declare_spatial(fields: Fields) -> None:
    if "spatial:num_elements" not in fields:
        fields["core:extensions"].append({"name": "spatial", "version": SPATIAL_VERSION, "optional": True})
        fields |= {"spatial:num_elements": fields["core:num_channels"], "spatial:channel_index": 0}


def _jsonable(value: Any) -> Any:
    if isinstance(value, complex):
        return [value.real, value.imag]
    return value.tolist() if hasattr(value, "tolist") else str(value)


class SigmfSink(Sink):
    """A .sigmf-meta and .sigmf-data pair. For a .sigmf name, the pair is packed on closing."""

    def __init__(self, name: str, stream: Stream, force: bool) -> None:
        self._fields, self._capture = _describe(stream)
        data, self._meta, *self._archive = files_for(name)
        super().__init__(data, stream, force)
        self.paths = tuple(map(Path, self._archive or (self._meta, data)))
        self._events: list[Event] = []
        #: Each command's place and annotation. They may be many, so each is put into words once.
        self._commands: list[tuple[int, str]] = []
        self._unlisted: Fields = {}
        self._changed = False
        self._due = 0.0
        try:
            self._save()
        except OSError:
            self._file.close()
            raise

    @staticmethod
    def check(name: str, datatype: str) -> None:
        """SigMF holds every datatype."""

    def mark(self, event: Event | Change) -> None:
        last = self._events[-1] if self._events else None
        if isinstance(event, Change) and len(self._commands) < MAX_COMMANDS:
            self._commands.append((event.start, _json(_command(event))))
        elif isinstance(event, Event) and last and event.continues(last):
            self._events[-1] = Event(last.kind, last.start, last.count + event.count, last.note)
        elif isinstance(event, Event) and (len(self._events) < MAX_EVENTS or event.kind == "calibration"):
            self._events.append(event)
        else:
            self._unlisted.setdefault("core:sample_start", int(event.start))
            self._unlisted["rrbeam:unlisted"] = self._unlisted.get("rrbeam:unlisted", 0) + 1
        self._changed = True
        self._written()

    def _written(self) -> None:
        if self._changed and (now := time.monotonic()) >= self._due:
            self._save()
            self._due = now + max(SAVE_SECONDS, (time.monotonic() - now) / SAVE_SHARE)

    def _finish(self) -> None:
        if self._changed:
            self._save()
        if self._archive:
            _pack(self._archive[0], [self._meta, self.name])

    def _save(self) -> None:
        events = sorted(map(self._so_far, self._events), key=lambda event: event.start)
        if any(event.kind == "calibration" for event in events):
            _declare_spatial(self._fields)
        notes = [_annotation(event) for event in events]
        if self._unlisted:
            notes.append({**self._unlisted, "core:label": "further events"})
        placed = [*((note["core:sample_start"], _json(note)) for note in notes), *self._commands]
        annotations = [line for _, line in sorted(placed, key=lambda pair: pair[0])]
        # One line an item keeps the text readable and stays on json's fast encoder.
        lists = [",\n    ".join(lines) for lines in (map(_json, self._captures(events)), annotations)]
        fields = json.dumps(self._fields, indent=2).replace("\n", "\n  ")
        text = (
            f'{{\n  "global": {fields},\n  "captures": [\n    {lists[0]}\n  ],\n'
            f'  "annotations": [\n    {lists[1]}\n  ]\n}}\n'
        )
        replace_file(self._meta, text)
        # A stretch that is still being written will need its end.
        self._changed = any(e.kind in NOT_SIGNAL and e.start + e.count >= self.position for e in events)

    def _so_far(self, event: Event) -> Event:
        """A file marks a whole burst at its start, but the output may end within it."""
        if event.kind not in NOT_SIGNAL or not self._closed:
            return event
        return dataclasses.replace(event, count=max(min(event.count, self.position - event.start), 0))

    def _captures(self, events: list[Event]) -> list[Fields]:
        """A segment starts after each loss, and at each end of a calibration burst.

        It has a global index while every loss so far has a size.
        """
        losses = [event for event in events if event.kind not in SPANS]
        bursts = [event for event in events if event.kind == "calibration"]
        ends = {event.start + event.count for event in bursts if event.start + event.count < self.position}
        tuning = {key: value for key, value in self._capture.items() if key == "core:frequency"}
        captures, missing, known, burst = [], 0, True, None
        for start in map(int, sorted({0, *ends, *(event.start for event in losses + bursts)})):
            captures.append({"core:sample_start": start, **(tuning if start else self._capture)})
            while losses and losses[0].start <= start:
                count = int(losses.pop(0).count)
                missing, known = missing + count, known and count > 0
            if known and missing:
                captures[-1]["core:global_index"] = start + missing
            while bursts and bursts[0].start <= start:
                burst = bursts.pop(0)
            if burst and start < burst.start + burst.count:
                kind = burst.note if burst.note in CALIBRATION_TYPES else "other"
                captures[-1]["spatial:calibration"] = {"caltype": kind}
        return captures


def _json(item: Fields) -> str:
    return json.dumps(item, allow_nan=False)


def _annotation(event: Event) -> Fields:
    covers = event.kind in SPANS
    return {
        "core:sample_start": int(event.start),
        "core:sample_count": int(event.count) if covers else 0,
        "core:label": event.kind,
        **({"core:comment": event.note} if event.note else {}),
        "rrbeam:event": event.kind,
        **({"rrbeam:missing": int(event.count)} if event.count and not covers else {}),
    }


def _command(change: Change) -> Fields:
    note = {"core:sample_start": change.start, "core:sample_count": 0, "core:label": change.kind}
    if change.look is not None:
        note |= {"rrbeam:beam": change.beam, "rrbeam:look": change.look}
    return note | {"rrbeam:event": change.kind}


def _pack(archive: str, files: list[str]) -> None:
    """Move the files into an archive. They stay where they are if that fails."""
    import tarfile

    folder = tarfile.TarInfo(Path(archive).stem)
    folder.type, folder.mode = tarfile.DIRTYPE, 0o755
    try:
        with tarfile.open(archive, "w", format=tarfile.PAX_FORMAT, dereference=True) as tar:
            tar.addfile(folder)
            for file in files:
                tar.add(file, f"{folder.name}/{Path(file).name}")
    except OSError as error:
        Path(archive).unlink(missing_ok=True)
        raise OSError(error.errno, f"{error.strerror}; the samples are kept as {files[0]}", archive) from None
    for file in files:
        os.unlink(file)
