"""A pipeline's outputs, checked before the run and opened for it."""

import contextlib
import os
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

from .._checks import Complex
from .._files import PathLike, reader_awaited
from ..beamformers import Beamformer, Wideband
from ..sinks import Sink, choose_sink, open_sink
from ..sources.base import Source
from ..sources.events import Change, Event, smeared


class Outputs:
    """Writes each block to all of them, and marks the commands that took effect in it."""

    def __init__(
        self, names: list[PathLike], datatype: str | None, force: bool, inputs: Iterable[PathLike]
    ) -> None:
        self.names = names
        self.sinks: list[Sink] = []
        self._datatype = datatype
        self._guard: dict[str, Any] = {"force": force, "inputs": list(inputs)}
        self._changes: deque[Change] = deque()
        self._position = 0
        self._late = self._reach = 0
        for name in names:
            choose_sink(name, datatype, **self._guard)

    @contextlib.contextmanager
    def opened(
        self, source: Source, beamformer: Beamformer | None, changes: deque[Change], stop: threading.Event
    ) -> Iterator[None]:
        self._changes = changes
        stream = _channels(source) if beamformer is None else _beams(source, beamformer)
        stream |= {"sample_rate": source.sample_rate, "frequency": source.frequency, **self._guard}
        double = beamformer is not None and beamformer.dtype == "complex128"
        with contextlib.ExitStack() as stack:
            for name in self.names:
                # Only .npy keeps double precision: programs that read SigMF and raw samples expect complex64.
                usual = "cf64_le" if double and os.fspath(name).lower().endswith(".npy") else "cf32_le"
                with reader_awaited(name, stop) as ready:
                    if ready:
                        sink = open_sink(name, datatype=self._datatype or usual, **stream)
                        self.sinks.append(stack.enter_context(sink))
            for sink in () if source.live else self.sinks:
                sink.await_listener()
            if isinstance(beamformer, Wideband):
                self._late = self._reach = beamformer.latency
                stack.callback(lambda: self.write(beamformer._tail()))
            yield

    def write(self, samples: Complex) -> None:
        """A late beamformer's first outputs are dropped, and its last ones are written on closing."""
        samples, self._late = samples[self._late :], max(self._late - len(samples), 0)
        for sink in self.sinks if len(samples) else ():
            sink.write(samples)
        self._position += len(samples)
        while self._changes and self._changes[0].start < self._position:
            self.mark(self._changes.popleft())

    def mark(self, event: Event | Change) -> None:
        for sink in self.sinks:
            sink.mark(smeared(event, self._reach) if isinstance(event, Event) else event)


def settings_of(beamformer: Beamformer) -> dict[str, Any]:
    options = {name: value for name, value in beamformer._options.items() if name != "array"}
    return {"algorithm": beamformer.algorithm, "dtype": beamformer.dtype.name, **options}


def _channels(source: Source) -> dict[str, Any]:
    return {"channels": source.channels, "array": source.array, "settings": source.settings}


def _beams(source: Source, beamformer: Beamformer) -> dict[str, Any]:
    beams = [{"look": beam._direction, "steering": beam._steering} for beam in beamformer._beams]
    settings = {**settings_of(beamformer), "steering": beams[0]["steering"], "beams": beams}
    return {"channels": len(beams), "settings": settings | {"source": source.settings}}
