"""A scene's truth at each frequency. Frequencies are in cycles a snapshot."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ._checks import Complex, Real, decibels

POINTS = 2048
#: An emitter this far under the noise is outside the channel, or off.
UNHEARD = 1e-6
#: Ripple is made of reflections up to this many snapshots early or late.
RIPPLE_REACH = 3


@dataclass(frozen=True)
class Channel:
    """What is kept of a scene: 1 / `step` of the band round `offset`, through a low-pass filter."""

    offset: float
    step: int
    taps: Real


def power_density(band: tuple[float, float] | None, f: Real, spacing: float) -> Real:
    """Of unit power, averaged over `spacing` round each frequency."""
    if band is None or band[1] >= 1:
        return np.ones(len(f))
    inside = band[1] / 2 - abs((f - band[0] + 0.5) % 1 - 0.5)
    return np.asarray(np.clip(inside / spacing + 0.5, 0, 1) / band[1])


def paths(scene: Any, index: int, at: int, f: Real) -> list[Complex]:
    """An emitter's direct wave and then its echoes, (F, M) each, with the elements' skew and ripple."""
    emitter, size = scene.emitters[index], len(scene.array)
    skews = scene.skew * scene._rng(5).standard_normal(size) * (np.arange(size) > 0)
    lags = np.setdiff1d(np.arange(-RIPPLE_REACH, RIPPLE_REACH + 1), 0)
    reflections = scene._rng(6).standard_normal((len(lags), 2 * size)).view(complex)
    reflections *= scene.ripple / np.linalg.norm(reflections, axis=0)
    channels = 1 + np.exp(-2j * np.pi * np.outer(f, lags)) @ reflections

    def wave(azimuth: float, elevation: float, delay: float) -> Complex:
        late = delay + skews - scene.array._leads(azimuth, elevation) * scene._bandwidth
        turns: Complex = np.exp(-2j * np.pi * np.outer(f, late))
        return scene.array.steering(azimuth, elevation) * channels * turns

    return [wave(emitter.azimuth_at(at), emitter.elevation, 0)] + [
        10 ** (e.gain_db / 20) * np.exp(1j * np.radians(e.phase)) * wave(e.azimuth, e.elevation, e.delay)
        for e in emitter.echoes
    ]


def _undelayed(gain: Complex, power: Real, f: Real) -> Complex:
    """`gain` less the delay that fits it best: the peak of its impulse response, then Newton's steps."""
    f = f - power @ f / power.sum()
    delay = np.fft.fftfreq(8 * POINTS, 1 / POINTS)[abs(np.fft.ifft(power * gain, 8 * POINTS)).argmax()]
    gain = gain * np.exp(2j * np.pi * f * delay)
    for _ in range(3):
        along = power * gain * np.conj(power @ gain)
        if (curvature := along.real @ f**2) > 0:
            gain = gain * np.exp(-1j * f * (along.imag @ f) / curvature)
    return gain


class Spectrum:
    """A scene at snapshot `at`, or one `channel` of it. Weights are (M,), or (F, M) at `frequencies`."""

    def __init__(self, scene: Any, at: int, channel: Channel | None = None) -> None:
        channel = channel or Channel(0, 1, np.ones(1))
        #: Of the stream that is delivered.
        self.frequencies = (np.arange(POINTS) + 0.5) / POINTS - 0.5
        self._spacing, self._scene, self._at = 1 / POINTS / channel.step, scene, at
        f = (channel.offset + self.frequencies / channel.step + 0.5) % 1 - 0.5
        turned = channel.taps * np.exp(
            1j * np.pi * (1 - 1 / POINTS) / channel.step * np.arange(len(channel.taps))
        )
        #: The share of a white signal's power at each frequency.
        self._shares = abs(np.fft.fft(turned, POINTS * channel.step)[:POINTS]) ** 2 * self._spacing
        #: For each emitter, its (F, M) response and its (F,) share of power. The images come after them.
        self._parts = [self._part(index, f) for index in range(len(scene.emitters))]
        if scene.iq_image_db is not None:
            mirrored = (self._part(index, -f) for index in range(len(scene.emitters)))
            self._parts += [(scene._images * vectors.conj(), density) for vectors, density in mirrored]
        if scene.signal is None:
            self._parts.insert(0, (np.ones((POINTS, len(scene.array)), complex), np.zeros(POINTS)))

    def _part(self, index: int, f: Real) -> tuple[Complex, Real]:
        scene, emitter = self._scene, self._scene.emitters[index]
        density = power_density(emitter.band, f, self._spacing)
        if emitter.waveform == "tone":
            away = abs((f - scene._tone(index) + 0.5) % 1 - 0.5)
            density = np.maximum(1 - away / self._spacing, 0) / self._spacing
        return scene._received(index, sum(paths(scene, index, self._at, f))), density * emitter.active(
            self._at
        )

    def covariance(self, signal: bool) -> Complex:
        parts = self._parts[not signal :]
        noise = np.diag(self._scene._noise_powers * self._shares.sum()).astype(complex)
        return sum(((v.T * density * self._shares) @ v.conj() for v, density in parts), noise)

    def input_sinr(self) -> float:
        return float(decibels(self._powers(None)[0] / self.covariance(False).trace().real))

    def gains(self, weights: Complex) -> Real:
        """The power gain on each emitter in dB, against one element's, or NaN where it is not heard."""
        heard = self._powers(None) / len(self._scene.array)
        return np.where(
            heard > UNHEARD * self._scene._noise_powers.mean() * self._shares.sum(),
            decibels(self._powers(weights)) - decibels(heard),
            np.nan,
        )

    def sinr(self, weights: Complex) -> float:
        vectors, density = self._parts[0]
        power, gain = density * self._shares, (weights.conj() * vectors).sum(axis=1)
        if not power.any():
            return float(decibels(0))
        gain = _undelayed(gain, power, self.frequencies)
        copy = power @ gain / power.sum()
        noise = np.sum(self._shares * (abs(weights) ** 2 @ self._scene._noise_powers))
        rest = power @ abs(gain - copy) ** 2 + self._powers(weights)[1:].sum() + noise
        return float(decibels(abs(copy) ** 2 * power.sum() / max(rest, np.finfo(float).tiny)))

    def optimum(self) -> float:
        """MVDR at every frequency. As in Scene.optimum_sinr, the SVD keeps the noise floor exact."""
        whiten = self._scene._noise_powers**-0.5
        vectors, density = self._parts[0]
        left = vectors * whiten
        gain = np.zeros(POINTS)
        if others := [v * whiten * np.sqrt(own)[:, None] for v, own in self._parts[1:]]:
            basis, strength, _ = np.linalg.svd(np.stack(others, axis=2), full_matrices=False)
            shares = np.einsum("fmj,fm->fj", basis.conj(), left)
            left = left - np.einsum("fmj,fj->fm", basis, shares)
            gain = (abs(shares) ** 2 / (1 + strength**2)).sum(axis=1)
        gain = gain + (abs(left) ** 2).sum(axis=1)
        return float(decibels(density @ self._shares / (self._shares @ (1 / np.maximum(gain, 1e-300)))))

    def _powers(self, weights: Complex | None) -> Real:
        """Of each part: in the output, or in all channels together."""
        each = [
            (abs(v) ** 2).sum(axis=1) if weights is None else abs((weights.conj() * v).sum(axis=1)) ** 2
            for v, _ in self._parts
        ]
        return np.array(
            [power @ (own * self._shares) for power, (_, own) in zip(each, self._parts, strict=True)]
        )
