"""The words and pictures of the live view."""

from dataclasses import dataclass

import numpy as np

from .._checks import Complex, Real, decibels
from ..array import Array
from ..sources.base import Source
from ._output import si

LEVEL_FLOOR_DB = -80
PATTERN_FLOOR_DB = -60
PATTERN_ROWS = 10
#: Each column shows the lowest of this many directions, so that a narrow null is not missed.
DIRECTIONS_A_COLUMN = 16
SILENT_SECONDS = 1.0

_BLOCKS, _ASCII_BLOCKS = " ▁▂▃▄▅▆▇█", "  ..::###"


@dataclass(frozen=True)
class Measured:
    """Levels are in dB of full scale."""

    levels: Real | None = None
    output_level: float | None = None
    weights: Complex | None = None
    rate: float | None = None
    headroom: float | None = None


@dataclass(frozen=True)
class Status:
    measured: Measured
    counts: dict[str, int]
    snapshots: int
    seconds: float
    silence: float
    clipping: bool
    ring: float


def heading(source: Source) -> str:
    board = f"{source.settings.get('board', 'board')} at {source.name}"
    return f"{board}, {source.channels} channels, {tuning(source.frequency, source.sample_rate)}"


def tuning(frequency: float | None, sample_rate: float | None) -> str:
    parts = [frequency and f"{frequency / 1e6:.8g} MHz", sample_rate and si(sample_rate, "S/s")]
    return ", ".join(str(part) for part in parts if part)


def damage(counts: dict[str, int]) -> str:
    lost = f" ({counts['dropped_snapshots']:,} snapshots)" if counts["drops"] else ""
    return (
        f"overflows {counts['overflows']:,}, drops {counts['drops']:,}{lost}, gaps {counts['gaps']:,}, "
        f"clipping {counts['clipping']:,}"
    )


def line(status: Status) -> str:
    """One line for a log."""
    parts = [_progress(status)]
    if (levels := status.measured.levels) is not None:
        parts.append(f"levels {' '.join(f'{level:.0f}' for level in levels)} dBFS")
    if (output := status.measured.output_level) is not None:
        parts.append(f"output {output:.0f} dBFS")
    return ", ".join([*parts, damage(status.counts)])


def screen(source: Source, status: Status, width: int, height: int, plain: bool) -> list[tuple[str, str]]:
    """Rows of text, each with its style. `plain` keeps to ASCII."""
    blocks = _ASCII_BLOCKS if plain else _BLOCKS
    width, measured = min(max(width, 32), 120), status.measured
    rows = [
        (heading(source), "bold"),
        (f"{_progress(status)}, ring {status.ring:.0%}", "red" if status.silence > SILENT_SECONDS else ""),
        (
            damage(status.counts) + " (now)" * status.clipping,
            "red" if any(status.counts.values()) else "green",
        ),
    ]
    if measured.levels is not None:
        levels = [(f"ch{number}", level) for number, level in enumerate(measured.levels)]
        levels += [] if measured.output_level is None else [("out", measured.output_level)]
        rows += [("", ""), *((row, "") for row in _meters(levels, width, blocks[-2]))]
    room = min(height - len(rows) - 4, PATTERN_ROWS)
    if measured.weights is not None and source.array is None:
        rows += [("", ""), ("Give --array to see the beam pattern.", "dim")]
    elif measured.weights is not None and source.array is not None and room >= 3:
        *picture, axis = _pattern(source.array, measured.weights, width, room, blocks)
        rows += [("", ""), ("beam pattern, dB against azimuth in degrees", "dim")]
        rows += [*((row, "cyan") for row in picture), (axis, "")]
    return rows


def _progress(status: Status) -> str:
    start = f"{status.seconds:.0f} s: {status.snapshots:,} snapshots"
    if status.silence > SILENT_SECONDS:
        return f"{start}, none for {status.silence:.0f} s"
    if status.measured.rate is None:
        return start
    return f"{start}, {si(status.measured.rate, 'S/s')}, headroom {status.measured.headroom:.0%}"


def _meters(levels: list[tuple[str, float]], width: int, mark: str) -> list[str]:
    across = 1 if len(levels) <= 5 else max(width // 26, 1)
    length = max(width // across - 18, 1)
    cells = []
    for label, level in levels:
        filled = round(length * np.clip(np.nan_to_num(1 - level / LEVEL_FLOOR_DB), 0, 1))
        cells.append(f"{label:<4}{level:6.1f} dBFS {mark * filled:.<{length}} ")
    return ["".join(cells[first : first + across]) for first in range(0, len(cells), across)]


def _pattern(array: Array, weights: Complex, width: int, height: int, blocks: str) -> list[str]:
    """The gain in each direction, with 0 dB for a signal that passes unchanged, then the axis."""
    edge = 180 if np.ptp(array.positions[:, 0]) else 90
    steps = (width - 9) // 6 * 6
    offsets = (np.arange(DIRECTIONS_A_COLUMN) + 0.5) / DIRECTIONS_A_COLUMN - 0.5
    azimuths = (np.arange(steps + 1)[:, None] + offsets) * (2 * edge / steps) - edge
    response = np.einsum("m,mk->k", weights.conj(), array.steering(azimuths.ravel()))
    gain = np.nan_to_num(decibels(abs(response) ** 2).reshape(azimuths.shape).min(axis=1))
    eighths = np.rint(8 * height * (1 - gain / PATTERN_FLOOR_DB)).astype(int)
    rows = [
        f"{PATTERN_FLOOR_DB * row / height + 0:4.0f} "
        + "".join(blocks[k] for k in np.clip(eighths - 8 * (height - 1 - row), 0, 8))
        for row in range(height)
    ]
    ticks = "".join(f"{edge * (k - 3) // 3:^5}".ljust(steps // 6) for k in range(7))
    return [*rows, f"   {ticks}".rstrip()]
