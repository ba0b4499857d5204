"""What a picture of a run needs, kept in bounded memory."""

import numpy as np

from .._checks import Complex
from ..analysis.plots import FRAME
from ..beamformers import Beamformer
from ..sources.base import Source
from . import truth

#: The power curve holds between this many points and twice as many.
POINTS = 500
#: Likewise the frames for the spectra, which are spread evenly over the run.
FRAMES = 100


class History:
    """The columns of `energy` and `samples` are the input at one element, then each beam."""

    def __init__(self, source: Source, beamformer: Beamformer) -> None:
        self._source, self._beamformer = source, beamformer
        columns = 1 + len(beamformer._beams)
        self.snapshots = 0
        #: On a scene: a snapshot, then each beam's SINR and its optimum.
        self.sinr: list[list[float]] = []
        #: Otherwise: the energy in each `stride` snapshots.
        self.energy = np.zeros((2 * POINTS, columns))
        self.stride = 8
        self.samples: Complex = np.empty((0, columns), complex)
        self._frame_stride = 1
        judged = truth.judged(source, beamformer, 0)
        self._has_truth = bool(judged)
        self._spectral = bool(judged) and truth.is_spectral(*judged[0], source._channel)
        self._due = 1 if self._has_truth else 1 << 62

    @property
    def room(self) -> int:
        """The most snapshots that may be beamformed before the next `add`."""
        return self._due - self.snapshots

    def add(self, block: Complex, output: Complex) -> None:
        times = np.arange(self.snapshots, self.snapshots + len(block), dtype=np.int64)
        self.snapshots += len(block)
        self._note_samples(times, block, output)
        if not self._has_truth:
            self._note_energy(times, block, output)
        elif self.snapshots == self._due:
            at, row = self.snapshots - 1, [float(self.snapshots)]
            for scene, weights in truth.judged(self._source, self._beamformer, at):
                if self._spectral:
                    found = truth.figures(scene, weights, at, self._source._channel)
                    row += [found.get(f"{name}_sinr_db", -300.0) for name in ("output", "optimum")]
                else:
                    row += [scene.sinr(weights, at), scene.optimum_sinr(at)]
            self.sinr.append(row)
            self._due += 1 + self._due // (2 if self._spectral else 32)

    def _note_samples(self, times: np.ndarray, block: Complex, output: Complex) -> None:
        if not (kept := times // FRAME % self._frame_stride == 0).any():
            return
        new = np.column_stack([block[kept, 0], output[kept]])
        self.samples = np.concatenate([self.samples, np.where(np.isfinite(new), new, 0)])
        while len(self.samples) > 2 * FRAMES * FRAME:
            self.samples = self.samples[np.arange(len(self.samples)) // FRAME % 2 == 0]
            self._frame_stride *= 2

    def _note_energy(self, times: np.ndarray, block: Complex, output: Complex) -> None:
        while self.snapshots > self.stride * len(self.energy):
            self.energy[:POINTS] = self.energy[0::2] + self.energy[1::2]
            self.energy[POINTS:] = 0
            self.stride *= 2
        bins = (times // self.stride).astype(np.intp)
        with np.errstate(over="ignore", invalid="ignore"):
            powers = np.column_stack([np.mean(abs(block) ** 2, axis=1), abs(output) ** 2])
            for column, power in enumerate(np.nan_to_num(powers, posinf=0).T):
                self.energy[:, column] += np.bincount(bins, power, len(self.energy))
