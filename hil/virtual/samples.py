"""What a virtual ADC gives: a scene seen through one state of the front end."""

import functools
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

import rrbeam as rb

#: A still scene is rendered once, this long, and repeats. A prime, so that no two blocks are alike.
LOOP_SNAPSHOTS = 100_003
FADE_SNAPSHOTS = 2048

Words = NDArray[np.int16]


class Samples(Protocol):
    def words(self, start: int, count: int, columns: tuple[int, ...]) -> list[Words]:
        """Snapshots from `start`, in pieces. Column 2m is channel m's I, and 2m + 1 its Q."""


class Air:
    """A scene's samples at the antenna elements."""

    def __init__(self, scene: rb.Scene) -> None:
        self.still = not any(e.sweep or e.start or e.stop for e in scene.emitters)
        # A filtered scene would splash across the band where the loop jumps, so there it fades.
        self._fade = FADE_SNAPSHOTS if scene._wideband else 0
        self._source = rb.open(scene.replace(snapshots=None))

    def read(self, count: int) -> NDArray[np.complex64]:
        return self._source.read(count).astype(np.complex64)

    @functools.cached_property
    def loop(self) -> NDArray[np.complex64]:
        loop, more = self.read(LOOP_SNAPSHOTS), self.read(self._fade)
        angle = np.linspace(0, np.pi / 2, self._fade)[:, None]
        loop[: self._fade] = np.sin(angle) * loop[: self._fade] + np.cos(angle) * more
        return loop


@dataclass
class Digitised:
    """`mixing` (channels, elements) takes the air to fractions of full scale. `delays` are in samples."""

    air: Air
    mixing: NDArray[Any]
    bits: int
    mirrored: bool = False
    delays: tuple[int, ...] = ()
    _loops: dict[tuple[int, ...], Words] = field(default_factory=dict)

    def words(self, start: int, count: int, columns: tuple[int, ...]) -> list[Words]:
        if not self.air.still:
            return [self._digitise(self.air.read(count), columns)]
        if columns not in self._loops:
            self._loops[columns] = self._digitise(self.air.loop, columns)
        pieces = []
        while count:
            pieces.append(self._loops[columns][start % LOOP_SNAPSHOTS :][:count])
            start, count = start + len(pieces[-1]), count - len(pieces[-1])
        return pieces

    def _digitise(self, elements: NDArray[np.complex64], columns: tuple[int, ...]) -> Words:
        top = 2 ** (self.bits - 1)
        channels = elements @ (top * self.mixing.T).astype(np.complex64)
        for channel, delay in enumerate(self.delays):
            channels[:, channel] = np.roll(channels[:, channel], delay)
        parts = (channels.conj() if self.mirrored else channels).view(np.float32)
        return np.take(np.clip(np.rint(parts), -top, top - 1).astype("<i2"), columns, axis=1)


class Counter:
    """A test pattern: each snapshot spells its own number, so that losses can be counted exactly."""

    def words(self, start: int, count: int, columns: tuple[int, ...]) -> list[Words]:
        number = np.arange(start, start + count)
        digits = [(number >> 10 * c) & 1023 if c < 3 else np.full(count, c) for c in columns]
        return [np.stack(digits, axis=1).astype("<i2")]

    @staticmethod
    def decode(snapshots: NDArray[Any], bits: int = 12) -> NDArray[np.int64]:
        """The numbers of snapshots that were scaled to a full scale of 1."""
        digits = np.stack([snapshots[:, 0].real, snapshots[:, 0].imag, snapshots[:, 1].real], axis=1)
        return np.rint(digits * 2 ** (bits - 1)).astype(np.int64) @ np.array([1, 1 << 10, 1 << 20])
