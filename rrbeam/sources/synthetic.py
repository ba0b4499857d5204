"""Renders a Scene."""

import numpy as np

from .._checks import Complex
from ..scene import Emitter, Scene
from ..scene_spectrum import paths, power_density
from .base import Source

#: Samples rendered at a time, which bounds the temporaries.
CHUNK_SAMPLES = 1 << 17
#: A scene that varies across the band is filtered by TAPS taps, in transforms of this size.
TAPS, TRANSFORM = 2048, 8192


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
        self.frequency = scene.frequency
        self.settings["seed"] = scene.seed
        self._rewind()

    def _rewind(self) -> None:
        scene = self.scene
        self._time = 0
        self._noise = scene._rng(0)
        self._waveforms = [_Waveform(e, scene._emitter_rng(k, 1)) for k, e in enumerate(scene.emitters)]
        self._filtered = _Filtered(scene, self._waveforms) if scene._wideband else None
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
        if self._filtered:
            out += self._filtered.next(len(out))
        else:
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
        return samples * self._emitter.active(np.maximum(times, 0))


class _Filtered:
    """The emitters of a scene that varies across the band, by overlap-save in blocks of a fixed size."""

    def __init__(self, scene: Scene, waveforms: list[_Waveform]) -> None:
        self._scene, self._waveforms, self._time = scene, waveforms, 0
        self._sent = [waveform.next(np.arange(-TAPS // 2, TAPS // 2)) for waveform in waveforms]
        self._filters: dict[int, list[Complex]] = {}
        self._ready: Complex = np.empty((0, len(scene.array)), complex)

    def next(self, count: int) -> Complex:
        blocks = -((len(self._ready) - count) // (TRANSFORM - TAPS))
        ready = np.concatenate([self._ready, *(self._block() for _ in range(blocks))])
        self._ready = ready[count:]
        return ready[:count]

    def _block(self) -> Complex:
        scene, times = self._scene, self._time + np.arange(TRANSFORM - TAPS, dtype=np.int64)
        self._time += len(times)
        total = np.zeros((len(times), len(scene.array)), complex)
        for index, (emitter, waveform) in enumerate(zip(scene.emitters, self._waveforms, strict=True)):
            sent = self._sent[index] = np.append(self._sent[index][-TAPS:], waveform.next(times + TAPS // 2))
            if index not in self._filters or (emitter.sweep and scene.squint):
                self._filters[index] = self._design(index, times[len(times) // 2])
            waves = [np.fft.ifft(np.fft.fft(sent) * one)[:, TAPS:].T for one in self._filters[index]]
            if emitter.sweep:
                waves[0] *= scene.array.steering(emitter.azimuth_at(times), emitter.elevation).T
            total += scene._received(index, sum(waves[1:], waves[0]))
        return total

    def _design(self, index: int, at: int) -> list[Complex]:
        """(M, TRANSFORM): one for all paths, or for a moving direct path less its phases, then the echoes."""
        scene, f, emitter = self._scene, np.fft.fftfreq(TRANSFORM).astype(float), self._scene.emitters[index]
        each = paths(scene, index, at, f)
        if emitter.sweep:
            each[0] /= scene.array.steering(emitter.azimuth_at(at), emitter.elevation)
        else:
            each = [sum(each[1:], each[0])]
        level = np.sqrt(power_density(emitter.band, f, 1 / TRANSFORM))
        # Flat in the middle half, so that a delay loses nothing.
        window = np.sin(np.pi * np.clip(1 - abs(f) * TRANSFORM / (TAPS / 2), 0, 0.5)) ** 2
        return [np.fft.fft(np.roll(np.fft.ifft(level * one.T) * window, TAPS // 2, 1)) for one in each]
