"""The words and pictures of the live view."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..analysis import beam_pattern
from ..analysis.spectra import azimuth_grid
from ..array import Array
from ..pipeline import Beam, Status
from ..sources.base import Source
from ._output import printable, si

LEVEL_FLOOR_DB = -80
PATTERN_FLOOR_DB = -60
LEAST_PATTERN_ROWS = 3
#: Each column shows the lowest of this many directions, so that a narrow null is not missed.
DIRECTIONS_A_COLUMN = 16
SILENT_SECONDS = 1.0

_BLOCKS, _ASCII_BLOCKS = " ▁▂▃▄▅▆▇█", "  ..::###"
#: The columns before the pattern's first.
_MARGIN = 5

#: Text and its style.
Row = tuple[str, str]


class View(NamedTuple):
    source: Source
    array: Array | None
    status: Status
    #: The beam whose pattern is drawn.
    beam: int = 0
    keys: str = ""
    notes: Sequence[str] = ()


def heading(source: Source) -> str:
    board = f"{source.settings.get('board', 'board')} at {source.name}"
    return f"{board}, {source.channels} channels, {tuning(source.frequency, source.sample_rate)}".rstrip(", ")


def tuning(frequency: float | None, sample_rate: float | None) -> str:
    parts = [frequency and f"{frequency / 1e6:.8g} MHz", sample_rate and si(sample_rate, "S/s")]
    return ", ".join(str(part) for part in parts if part)


def damage(counts: Mapping[str, int]) -> str:
    lost = f" ({counts['dropped_snapshots']:,} snapshots)" if counts["drops"] else ""
    return (
        f"overflows {counts['overflows']:,}, drops {counts['drops']:,}{lost}, gaps {counts['gaps']:,}, "
        f"clipping {counts['clipping']:,}"
    )


def signal(verdict: str) -> str:
    return "cannot tell whether the signal is there" if verdict == "cannot tell" else f"signal {verdict}"


def line(status: Status) -> str:
    """One line for a log."""
    parts = [_progress(status)]
    if status.levels_db:
        parts.append(f"levels {' '.join(f'{level:.0f}' for level in status.levels_db)} dBFS")
    for beam in status.beams:
        parts += [_look(beam)] * (beam.look is not None)
        parts += [] if beam.level_db is None else [f"output {beam.level_db:.0f} dBFS"]
    return ", ".join([*parts, damage(vars(status.losses))])


def screen(view: View, width: int, height: int, plain: bool) -> list[Row]:
    """Rows that fill a window of this size. `plain` keeps to ASCII."""
    blocks = _ASCII_BLOCKS if plain else _BLOCKS
    width, status = max(width, 32), view.status
    losses = vars(status.losses)
    rows = [
        (heading(view.source), "bold"),
        (f"{_progress(status)}, ring {status.backlog:.0%}", "red" if status.silence > SILENT_SECONDS else ""),
        (damage(losses) + " (now)" * status.clipping, "red" if any(losses.values()) else "green"),
        *_beams(view),
    ]
    for note in (*view.notes, *status.warnings):
        rows += [(row, "yellow") for row in textwrap.wrap(note, width, max_lines=2, placeholder=" ...")]
    levels = [(f"ch{number}", level) for number, level in enumerate(status.levels_db)]
    for number, beam in enumerate(status.beams):
        levels += (
            [] if beam.level_db is None else [(f"out{number}" if status.beams[1:] else "out", beam.level_db)]
        )
    rows += [("", ""), *((row, "") for row in _meters(levels, width, blocks[-2])[-max(height // 3, 1) :])]
    room = height - len(rows) - 5
    if status.beams and view.array is None:
        rows += [("", ""), ("Give --array to see the beam pattern.", "dim")]
    elif status.beams and view.array is not None and room >= LEAST_PATTERN_ROWS:
        rows += [
            ("", ""),
            ("beam pattern, dB against azimuth in degrees; ^ the look, x other emitters", "dim"),
        ]
        rows += _pattern(view.array, status.beams[view.beam], width, room, blocks)
    rows = [*rows[: height - 1], (view.keys, "dim")]
    return [(printable(row).replace("°", "" if plain else "°"), style) for row, style in rows]


def _progress(status: Status) -> str:
    start = f"{status.seconds:.0f} s: {status.snapshots:,} snapshots"
    if status.probing:
        return f"{start}, probing the analog stage"
    if status.silence > SILENT_SECONDS:
        return f"{start}, none for {status.silence:.0f} s"
    if status.rate is None:
        return start
    headroom = "" if status.headroom is None else f", headroom {status.headroom:.0%}"
    return f"{start}, {si(status.rate, 'S/s')}{headroom}"


def _look(beam: Beam) -> str:
    words = "no look direction" if beam.look is None else f"look {beam.look[0]:z.1f}°"
    if beam.aim and beam.look and abs(beam.aim[0] - beam.look[0]) >= 0.05:
        words += f" (steered to {beam.aim[0]:zg}°)"
    return f"{words}, {signal(beam.signal)}" if beam.signal else words


def _beams(view: View) -> list[Row]:
    beams, rows = view.status.beams, []
    for number, beam in enumerate(beams):
        name = f"{'>' if number == view.beam else ' '} beam {number}: " * (len(beams) > 1)
        rows.append((name + _look(beam) + ", FROZEN" * view.status.frozen, "bold" * (number == view.beam)))
    if beams and (emitters := beams[view.beam].emitters):
        seen = (f"{one.azimuth:z.1f}° {one.snr_db:z.0f} dB" + " (signal)" * one.wanted for one in emitters)
        rows.append((f"emitters: {', '.join(seen)}", ""))
    return rows


def _meters(levels: list[tuple[str, float]], width: int, mark: str) -> list[str]:
    across = 1 if len(levels) <= 5 else max(width // 26, 1)
    length = max(width // across - 18, 1)
    cells = []
    for label, level in levels:
        filled = round(length * np.clip(1 - level / LEVEL_FLOOR_DB, 0, 1))
        cells.append(f"{label:<4}{level:6.1f} dBFS {mark * filled:.<{length}} ")
    return ["".join(cells[first : first + across]) for first in range(0, len(cells), across)]


def _pattern(array: Array, beam: Beam, width: int, height: int, blocks: str) -> list[Row]:
    """The gain in each direction, with 0 dB for a signal that passes unchanged, then marks and the axis."""
    edge = round(azimuth_grid(array, 90)[-1])
    steps = (width - 9) // 6 * 6
    offsets = (np.arange(DIRECTIONS_A_COLUMN) + 0.5) / DIRECTIONS_A_COLUMN - 0.5
    azimuths = (np.arange(steps + 1)[:, None] + offsets) * (2 * edge / steps) - edge
    gain = beam_pattern(array, beam.weights, azimuths, beam.aim[1] if beam.aim else 0).min(axis=1)
    top = max(5 * np.ceil(gain.max() / 5 - 0.1), 0)
    eighths = np.rint(8 * height * (1 - (gain - top) / PATTERN_FLOOR_DB)).astype(int)
    picture = [
        f"{top + PATTERN_FLOOR_DB * row / height:z4.0f} "
        + "".join(blocks[k] for k in np.clip(eighths - 8 * (height - 1 - row), 0, 8))
        for row in range(height)
    ]
    marks = [" "] * (steps + 1)
    others = [(one.azimuth, "x") for one in beam.emitters if not one.wanted]
    for azimuth, mark in others + ([(beam.look[0], "^")] if beam.look else []):
        if abs(wrapped := (azimuth + 180) % 360 - 180) <= edge:
            marks[round((wrapped + edge) / (2 * edge) * steps)] = mark
    ticks = "".join(f"{edge * (k - 3) // 3:^5}".ljust(steps // 6) for k in range(7))
    below = [(" " * _MARGIN + "".join(marks), "bold"), (f"   {ticks}".rstrip(), "")]
    return [*((row, "cyan") for row in picture), *below]
