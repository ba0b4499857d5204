"""Each channel's level, and which channels are dead, clipped or duplicated, in one streaming pass."""

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks as check
from ..errors import UsageError

#: A channel is dead when it varies this much less than the strongest one.
DEAD_DB = 30.0
#: With a known full scale, values from this share of it count as clipped: the top code of 8 bits.
RAIL = 127 / 128
#: Otherwise an extreme value is a rail when it occurs this often, and this much more than its neighbour.
PILE_COUNT = 8
PILE_RATIO = 4


@dataclass(frozen=True)
class ChannelHealth:
    """Levels are in dB relative to a sample of magnitude 1. `peak` is the largest I or Q."""

    channel: int
    level_db: float
    dc_db: float
    peak: float
    dead: bool
    #: How many I and Q values sit on a rail.
    clipped: int
    #: An earlier channel with the very same samples.
    duplicate_of: int | None
    #: Samples that are NaN or infinite. They count as zero in everything else.
    not_finite: int
    #: I or Q never changes, as when real samples are stored as complex ones.
    one_sided: bool

    @property
    def problems(self) -> list[str]:
        """What is wrong, in words. Empty for a sound channel."""
        found = {
            "dead": self.dead,
            f"clipped ({self.clipped:,} values)": self.clipped,
            f"duplicate of channel {self.duplicate_of}": self.duplicate_of is not None,
            f"NaN or infinite ({self.not_finite:,} samples)": self.not_finite,
            "real-valued (I or Q is constant)": self.one_sided,
        }
        return [words for words, present in found.items() if present]


class Health:
    """Feed it (N, M) blocks with `update`, then ask for the `report`.

    Give `full_scale` where it is known (1 for a board). Without it, clipping shows as values piled
    up at a channel's extremes, which also finds a 12-bit converter clipping inside 16-bit words.
    """

    def __init__(self, channels: int, *, full_scale: float | None = None) -> None:
        self.channels = check.integer("channels", channels, 1, check.MAX_ELEMENTS)
        self.snapshots = 0
        self._rail = None if full_scale is None else RAIL * check.positive("full_scale", full_scale)
        self._sum = np.zeros((channels, 2))
        self._squares = np.zeros(channels)
        self._not_finite = np.zeros(channels, np.int64)
        self._on_rail = np.zeros(channels, np.int64)
        self._checksums = [0] * channels
        self._highest, self._lowest = _Extremes(2 * channels), _Extremes(2 * channels)

    def update(self, block: ArrayLike) -> None:
        block = np.asarray(block)
        if block.ndim != 2 or block.shape[1] != self.channels:
            raise UsageError(f"block must have shape (N, {self.channels}), not {block.shape}")
        if not len(block):
            return
        self.snapshots += len(block)
        # One row for each channel's I, and one for its Q.
        parts = np.empty((2 * self.channels, len(block)), np.float32)
        with np.errstate(over="ignore", invalid="ignore"):
            parts[::2], parts[1::2] = block.real.T, block.imag.T
            sums = parts.sum(axis=1, dtype=float)
        if not np.isfinite(sums).all():
            bad = ~np.isfinite(parts).reshape(self.channels, 2, -1).all(axis=1)
            self._not_finite += bad.sum(axis=1)
            parts[bad.repeat(2, axis=0)] = 0
            sums = parts.sum(axis=1, dtype=float)
        rows = parts.reshape(self.channels, -1)
        self._checksums = [zlib.crc32(row.data, old) for row, old in zip(rows, self._checksums, strict=True)]
        self._sum += sums.reshape(-1, 2)
        self._squares += np.einsum("ij,ij->i", rows, rows, dtype=float)
        self._highest.update(parts)
        self._lowest.update(np.negative(parts, out=parts))
        if self._rail is not None and self._peaks().max() >= self._rail:
            self._on_rail += (abs(parts) >= self._rail).reshape(self.channels, -1).sum(axis=1)

    def report(self) -> list[ChannelHealth]:
        count = max(self.snapshots, 1)
        power, dc = self._squares / count, ((self._sum / count) ** 2).sum(axis=1)
        span = np.maximum(self._highest.value[:, 0] + self._lowest.value[:, 0], 0)
        still = (span == 0).reshape(-1, 2)
        dead = still.all(axis=1) | (power - dc < (power - dc).max() * 10 ** (-DEAD_DB / 10))
        piled = (self._highest.piled(span) + self._lowest.piled(span)).reshape(-1, 2).sum(axis=1)
        clipped = np.maximum(piled, self._on_rail)
        peaks = self._peaks()
        first: dict[tuple[int, float], int] = {}
        twins = [first.setdefault((self._checksums[k], peaks[k]), k) for k in range(self.channels)]
        return [
            ChannelHealth(
                channel=k,
                level_db=float(check.decibels(power[k])),
                dc_db=float(check.decibels(dc[k])),
                peak=abs(float(peaks[k])),
                dead=bool(dead[k]),
                clipped=int(clipped[k]),
                duplicate_of=None if twins[k] == k or dead[k] else twins[k],
                not_finite=int(self._not_finite[k]),
                one_sided=bool(still[k].any() and not dead[k]),
            )
            for k in range(self.channels)
        ]

    def _peaks(self) -> NDArray[Any]:
        both = np.maximum(self._highest.value[:, 0], self._lowest.value[:, 0])
        return both.reshape(-1, 2).max(axis=1, initial=0)


class _Extremes:
    """The two largest distinct values of each row so far, and how often each has occurred."""

    def __init__(self, rows: int) -> None:
        self.value = np.full((rows, 2), -np.inf)
        self.count = np.zeros((rows, 2), np.int64)

    def update(self, parts: NDArray[np.float32]) -> None:
        for row in np.flatnonzero(parts.max(axis=1) >= self.value[:, 1]):
            new = parts[row][parts[row] >= self.value[row, 1]]
            values = np.concatenate([self.value[row], new])
            counts = np.concatenate([self.count[row], np.ones(len(new), np.int64)])
            top = values.max()
            for rank, value in enumerate((top, values[values < top].max(initial=-np.inf))):
                self.value[row, rank], self.count[row, rank] = value, counts[values == value].sum()

    def piled(self, span: NDArray[Any]) -> NDArray[Any]:
        """Values on a rail. A signal of a few levels has none: its neighbour is a long way down."""
        top, next_down = self.count.T
        close = self.value[:, 1] > self.value[:, 0] - 0.05 * span
        return top * (close & (top >= PILE_COUNT) & (top > PILE_RATIO * next_down))
