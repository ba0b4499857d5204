"""Reads through another Source, so that conditioning never changes what that one knows of itself."""

from .._checks import Complex
from .base import Source
from .events import Event, counted_from


class Borrowed(Source):
    def __init__(self, inner: Source) -> None:
        super().__init__(inner.name, inner.channels, inner.dtype.type)
        self._inner = inner
        self._first = inner.position
        self.settings.update(inner.settings)
        self.sample_rate, self.frequency, self.array = inner.sample_rate, inner.frequency, inner.array
        self.live, self.paths, self._array_given = inner.live, inner.paths, inner._array_given
        self.length = None if inner.length is None else inner.length - self._first
        self.rewindable = inner.rewindable and not self._first
        self.scene = None if inner._conditioner or inner._channel or self._first else inner.scene

    def _fill(self, out: Complex) -> int:
        count = self._inner.read_into(out)
        self._events += map(self._moved, counted_from(self._first, self._inner.take_events()))
        return count

    def _moved(self, event: Event) -> Event:
        return event

    def _backlog(self) -> float:
        return self._inner._backlog()

    def _rewind(self) -> None:
        self._inner.rewind()

    def _interrupt(self, interrupted: bool) -> None:
        self._inner._interrupt(interrupted)

    def _close(self) -> None:
        self._inner.close()
