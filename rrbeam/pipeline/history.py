"""Runs a beamformer while keeping, in bounded memory, what a report of the run needs."""

import threading
import time

import numpy as np

from .._checks import Complex
from ..beamformers import Beamformer
from ..sources.base import Source

#: The power curve holds between this many points and twice as many.
POINTS = 500


class History:
    """`process` stands in for the beamformer's. With `curves`, it also follows SINR or power over time."""

    def __init__(self, beamformer: Beamformer, source: Source, *, adapt: bool, curves: bool) -> None:
        self.beamformer = beamformer
        self.source = source
        self.snapshots = 0
        #: Time spent in the beamformer alone.
        self.seconds = 0.0
        #: On a scene: snapshot, SINR and the optimum.
        self.sinr: list[tuple[int, float, float]] = []
        #: Otherwise: the energy of the input at one element, and of the output, in each `stride` snapshots.
        self.energy = np.zeros((2 * POINTS, 2))
        self.stride = 8
        self._adapt = adapt
        self._curves = curves
        self._has_truth = source._scene_weights(beamformer.weights) is not None
        self._due = 1 if curves and self._has_truth else 1 << 62
        self._outputs: dict[int, Complex] = {}  # by thread

    def process(self, block: Complex) -> Complex:
        out = self._outputs.get(threading.get_ident())
        if out is None or len(out) < len(block):
            out = self._outputs[threading.get_ident()] = np.empty(len(block), self.beamformer.dtype)
        first, done = self.snapshots, 0
        while done < len(block):
            part = slice(done, min(len(block), self._due - first))
            start = time.perf_counter()
            self.beamformer.process(block[part], out=out[part], adapt=self._adapt)
            self.seconds += time.perf_counter() - start
            done = part.stop
            self.snapshots = first + done
            if self.snapshots == self._due:
                self._note_sinr()
        if self._curves and not self._has_truth:
            self._note_energy(first, block, out[:done])
        return out[:done]

    def _note_sinr(self) -> None:
        scene, at = self.source.scene, self.snapshots - 1
        weights = self.source._scene_weights(self.beamformer.weights)
        assert scene is not None and weights is not None
        self.sinr.append((self.snapshots, float(scene.sinr(weights, at)), scene.optimum_sinr(at)))
        self._due += 1 + self._due // 32

    def _note_energy(self, first: int, block: Complex, output: Complex) -> None:
        while self.snapshots > self.stride * len(self.energy):
            self.energy[:POINTS] = self.energy[0::2] + self.energy[1::2]
            self.energy[POINTS:] = 0
            self.stride *= 2
        bins = np.arange(first, self.snapshots, dtype=np.int64) // self.stride
        with np.errstate(over="ignore", invalid="ignore"):
            for column, power in enumerate([np.mean(abs(block) ** 2, axis=1), abs(output) ** 2]):
                finite = np.nan_to_num(power, posinf=0)
                self.energy[:, column] += np.bincount(bins.astype(np.intp), finite, len(self.energy))
