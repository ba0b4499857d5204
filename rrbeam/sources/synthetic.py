"""Renders a Scene."""

import numpy as np

from .._checks import Complex
from ..scene import Emitter, Scene
from .base import Source

#: Samples rendered at a time, which bounds the temporaries.
CHUNK_SAMPLES = 1 << 17


class SceneSource(Source):
    """The same seed gives the same samples, however they are read."""

    scene: Scene
    rewindable = True

    def __init__(self, scene: Scene, name: str = "scene") -> None:
        super().__init__(name, len(scene.array), np.complex128)
        self.scene = scene
        self.array = scene.array
        self.length = scene.snapshots
        self.sample_rate = scene.sample_rate
        self.settings["seed"] = scene.seed
        self._rewind()

    def _rewind(self) -> None:
        scene = self.scene
        self._time = 0
        self._noise = scene._rng(0)
        self._waveforms = [_Waveform(e, scene._emitter_rng(k, 1)) for k, e in enumerate(scene.emitters)]
        still = [scene._response(k, 0) * (not e.sweep) for k, e in enumerate(scene.emitters)]
        self._still = np.array(still, complex).reshape(-1, len(scene.array))

    def _fill(self, out: Complex) -> int:
        count = len(out) if self.length is None else min(len(out), self.length - self._time)
        step = CHUNK_SAMPLES // self.channels
        for first in range(0, count, step):
            self._render(out[first : min(first + step, count)])
        return count

    def _render(self, out: Complex) -> None:
        scene = self.scene
        times = np.arange(self._time, self._time + len(out), dtype=np.int64)
        self._time += len(out)
        parts = out.view(np.float64)
        self._noise.standard_normal(out=parts)
        parts *= np.sqrt(scene._thermal_noise / 2).repeat(2)
        sent = np.array([waveform.next(times) for waveform in self._waveforms]).reshape(-1, len(out))
        out += sent.T @ self._still
        for index, emitter in enumerate(scene.emitters):
            if emitter.sweep:
                out += sent[index, :, None] * scene._response(index, times)
        if scene.iq_image_db is not None:
            out += scene._images * out.conj()
        if scene.adc_bits is not None:
            top = 2 ** (scene.adc_bits - 1)
            parts[:] = np.clip(np.rint(parts / scene._adc_step), -top, top - 1) * scene._adc_step


class _Waveform:
    """One emitter's unit-power samples."""

    def __init__(self, emitter: Emitter, rng: "np.random.Generator") -> None:
        self._emitter = emitter
        self._rng = rng
        self._phase, drawn = rng.uniform(-0.5, 0.5, 2)
        self._frequency = drawn if emitter.frequency is None else emitter.frequency

    def next(self, times: np.ndarray) -> Complex:
        kind = self._emitter.waveform
        if kind == "tone":
            samples = np.exp(2j * np.pi * (self._frequency * times + self._phase))
        else:
            pairs = self._rng.standard_normal((len(times), 2))
            if kind != "gaussian":
                pairs = np.copysign((np.sqrt(2), 0) if kind == "bpsk" else 1, pairs)
            samples = pairs.view(complex)[:, 0] * np.sqrt(0.5)
        return samples * self._emitter.active(times)
