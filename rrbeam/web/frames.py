"""What the page draws. Each frame is made once, and only if a page asks for it."""

import contextlib
import json
import secrets
from collections import deque
from itertools import takewhile
from typing import Any

import numpy as np

from .._checks import Real
from ..analysis.spectra import azimuth_grid
from ..errors import UsageError
from ..pipeline import Pipeline

FRAME_SECONDS = 0.25
#: How far back the bearings go.
KEPT_SECONDS = 120
#: Degrees between the points of a pattern. Each emitter's own azimuth is added, where its null is deepest.
STEP = 0.5
#: The patterns of at most this many subbands are drawn, at every fourth point. They are dear, so they are
#: kept for this many frames unless a beam is steered.
SUBBANDS, SUBBAND_FRAMES = 8, 4


class Frames:
    def __init__(self, pipeline: Pipeline) -> None:
        #: Tells this run from the one before a restart.
        self.run = secrets.token_hex(4)
        #: Counts the changes of the status.
        self.number = 0
        self._pipeline, self._status = pipeline, pipeline.status
        #: A frame's number, and its row as JSON.
        self._bearings: deque[tuple[int, str]] = deque(maxlen=round(KEPT_SECONDS / FRAME_SECONDS))
        self._frame: str | None = None
        self._subbands: tuple[Any, list[Any]] = None, []

    def advance(self) -> None:
        old, status = self._status, self._pipeline.status
        if status.state == old.state != "running":
            return
        self.number, self._status, self._frame = self.number + 1, status, None
        if status.beams and status.snapshots > old.snapshots:
            looks = [beam.look and round(beam.look[0], 2) for beam in status.beams]
            seen = [[round(one.azimuth, 1), round(one.snr_db)] for one in status.beams[0].emitters]
            self._bearings.append((self.number, _json([round(status.seconds, 2), looks, seen])))

    def since(self, number: int) -> str:
        """The frame as JSON, with the bearings that came after frame `number`."""
        self._frame = self._frame or _json(self._made())
        rows = [row for _, row in takewhile(lambda kept: kept[0] > number, reversed(self._bearings))]
        return f'{{"bearings":[{",".join(rows[::-1])}],{self._frame[1:]}'

    def _made(self) -> dict[str, Any]:
        pipeline, source = self._pipeline, self._pipeline.source
        frame: dict[str, Any] = {"run": self.run, "number": self.number, "status": self._status.as_dict()}
        facts = {name: getattr(source, name) for name in ("channels", "sample_rate", "frequency", "live")}
        frame["source"] = facts | {"name": source.name, "board": source.settings.get("board")}
        frame["algorithm"] = getattr(pipeline.beamformer, "algorithm", None)
        frame["subbands"] = len(getattr(pipeline.beamformer, "frequencies", ()))
        with contextlib.suppress(UsageError):  # No beam, or weights that have diverged.
            frame["pattern"] = self._pattern(frame["subbands"])
        if spectra := pipeline.spectra():
            frame["spectra"] = {"before": _tenths(spectra.before_db), "after": _tenths(spectra.after_db.T)}
        return frame

    def _pattern(self, subbands: int) -> dict[str, Any] | None:
        pipeline = self._pipeline
        if pipeline.array is None:
            return None
        grid = azimuth_grid(pipeline.array, STEP)
        seen = [one.azimuth for beam in self._status.beams[:1] for one in beam.emitters]
        marks = [azimuth for azimuth in seen if abs(azimuth) <= grid[-1]]
        fine, coarse = np.union1d(grid, marks), np.union1d(grid[::4], marks)
        key = self.number // SUBBAND_FRAMES, self._status.state, [beam.aim for beam in self._status.beams]
        if key != self._subbands[0]:
            shown = range(0, subbands, max(subbands // SUBBANDS, 1))[1:]
            self._subbands = key, [_curves(coarse, pipeline.pattern(coarse, subband)) for subband in shown]
        return {
            "edge": grid[-1],
            "carrier": _curves(fine, pipeline.pattern(fine)),
            "subbands": self._subbands[1],
        }


def _curves(azimuths: Real, gains: Real) -> dict[str, Any]:
    return {"azimuths": azimuths.round(2).tolist(), "gains": _tenths(gains.T)}


def _tenths(levels: Real) -> Any:
    """Decibels in whole tenths, which are quicker to write than fractions."""
    return np.rint(10 * np.nan_to_num(levels).clip(-300, 300)).astype(int).tolist()


def _json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))
