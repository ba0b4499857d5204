"""Whether subbands would have done better than one weight for each element."""

from typing import Any

import numpy as np

from .._checks import Complex, decibels
from ..beamformers import Beamformer, DelayAndSum, Robust, Smi, Wideband
from ..errors import UsageError
from ..sources.base import Source
from .aiming import is_analog

#: The snapshots that are tried, and the most elements for which that is quick.
SNAPSHOTS, MOST_ELEMENTS = 32768, 32
#: Each choice needs this many snapshots for each subband and element. It is tried if the one before gained
#: PROMISING_DB, and the fewest subbands within CLOSE_DB of the best are named.
CHOICES, LEAST_SNAPSHOTS = (16, 64, 256), 16
WORTH_DB, PROMISING_DB, CLOSE_DB = 3.0, 1.0, 1.0
#: Where every eigenvalue may be an emitter's, the noise is taken to be this share of the output at most.
NOISE_SHARE = 0.25


class Adviser:
    """Keeps a stretch of the stream, and a later one each time that the stream has doubled."""

    def __init__(self, source: Source, beamformer: Beamformer) -> None:
        self._source, self._beamformer = source, beamformer
        able = not isinstance(beamformer, Wideband | DelayAndSum) and source.channels <= MOST_ELEMENTS
        able &= not is_analog(source)  # Its two channels are short of nulls, not of subbands.
        self._position, self._due = 0, 0 if able else 1 << 62
        self._kept: list[Complex] = []
        self._pieces: list[Complex] = []

    def add(self, block: Complex) -> None:
        while (start := self._due - self._position) + (held := sum(map(len, self._pieces))) < len(block):
            self._pieces.append(block[start + held : start + SNAPSHOTS].copy())
            if start + SNAPSHOTS <= len(block):
                self._kept, self._pieces, self._due = self._pieces, [], 2 * self._due + SNAPSHOTS
        self._position += len(block)

    def advice(self) -> str | None:
        if not (pieces := self._kept or self._pieces):
            return None
        x = np.concatenate(pieces)
        screen = Robust(np.ones(x.shape[1]), forgetting=1, update_every=SNAPSHOTS)
        screen.train(x)
        if len(used := list(screen.reports[0].used)) < 2:  # A dead channel is no noise floor.
            return None
        gains: dict[int, float] = {}
        for subbands in CHOICES:
            if (
                len(x) < LEAST_SNAPSHOTS * subbands * x.shape[1]
                or min(gains.values(), default=99) < PROMISING_DB
            ):
                break
            try:
                gains[subbands] = self._gain(x, used, subbands)
            except UsageError:  # So many subbands of this array are over the limit on memory.
                break
        if (best := max(gains.values(), default=0)) < WORTH_DB:
            return None
        subbands = min(count for count, gain in gains.items() if gain > best - CLOSE_DB)
        return (
            "the interference differs across the band, where one weight for each channel cannot follow it: "
            f"--subbands {subbands} (subbands={subbands}) would gain about {gains[subbands]:.0f} dB"
        )

    def _gain(self, x: Complex, used: list[int], subbands: int) -> float:
        """In SINR, for the beam that gains most. Both kinds of weights are learnt afresh from `x`.

        What the narrowband output has that the subband's does not explain is interference that leaked.
        Unlike a ratio of powers, that is not hidden by the signal, nor moved by the gain on it.
        """
        source, beams, given = self._source, self._beamformer._beams, self._beamformer._options
        array = given.get("array", source.array)
        # Smi cancels part of a signal, which would pass for a leak. Power inversion, with no load, has none.
        protects = given.get("loading") != 0 and all(np.count_nonzero(beam.f) == 1 for beam in beams)
        kind: Any = Robust if protects else Smi
        setting = "look_tolerance" if protects else "loading"
        options: dict[str, Any] = {setting: given[setting]} if setting in given else {}
        options |= {"forgetting": 1, "update_every": SNAPSHOTS}
        narrow = kind(beams, **options, **({"array": array} if kind is Robust else {}))
        tuning = source.sample_rate, source.frequency
        tuning = tuning if (tuning[0] or 0) <= 2 * (tuning[1] or 0) else (None, None)
        wide = Wideband(beams, array, subbands, *tuning, kind.algorithm, **options)
        narrow.train(x)
        wide.train(x)
        R = wide._covariances()[0]
        if not 0 < (size := abs(R).max()) < np.inf:
            return 0
        R, values = R / size, np.linalg.eigvalsh(R[:, used][:, :, used] / size)
        w, v = narrow.weights.reshape(1, x.shape[1], -1), np.atleast_3d(wide.weights)

        def product(left: Complex, right: Complex) -> Any:
            return (left.conj() * (R @ right)).sum(axis=1)

        output = np.maximum(product(v, v).real, 1e-14)
        leak = (product(w, w).real - abs(product(w, v)) ** 2 / output).sum(axis=0)
        floors, shown = values[:, 0], values[:, 1] < 2 * values[:, 0]
        if shown.any():
            floors = np.minimum(floors, np.median(values[shown, :2]))
        noise = np.maximum(floors, 1e-14) @ (abs(v) ** 2).sum(axis=1)
        if not shown.any():
            noise = np.minimum(noise, NOISE_SHARE * output.sum(axis=0))
        return float(decibels(1 + leak / noise).max())
