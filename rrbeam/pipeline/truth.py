"""How good a beam is, where the source is a scene whose truth is known."""

import dataclasses
from typing import Any

import numpy as np

from .._checks import Complex, decibels
from ..beamformers import Beamformer, Wideband
from ..scene import Scene
from ..scene_spectrum import POINTS, Channel, Spectrum
from ..sources.base import Source


def judged(source: Source, beamformer: Beamformer, at: int) -> list[tuple[Scene, Complex]]:
    """For each beam, a scene whose signal it wants, and its weights as they meet that scene.

    One beam wants the scene's own signal. Each of several wants the emitter nearest to its steering vector.
    A Wideband's weights are (F, M), across the band.
    """
    scene, beams = source.scene, beamformer._beams
    if isinstance(beamformer, Wideband):
        weights = None if scene is None else source._scene_weights(beamformer._response(POINTS))
    else:
        weights = source._scene_weights(beamformer.weights.reshape(source.channels, -1).T)
    if scene is None or weights is None or not (scene.emitters if len(beams) > 1 else scene.signal):
        return []
    if len(beams) == 1:
        return [(scene, weights[0])]
    emitters = [
        dataclasses.replace(emitter, power_db=decibels(amplitude**2), spread_db=0)
        for emitter, amplitude in zip(scene.emitters, scene._amplitudes, strict=True)
    ]
    toward = scene.array.steering([e.azimuth_at(at) for e in emitters], [e.elevation for e in emitters])
    nearest = [int(abs(beam._steering.conj() @ toward).argmax()) for beam in beams]
    return [
        (scene.replace(signal=emitters[k], interferers=emitters[:k] + emitters[k + 1 :]), row)
        for k, row in zip(nearest, weights, strict=True)
    ]


def is_spectral(scene: Scene, weights: Complex, channel: Channel | None) -> bool:
    """Whether the truth must be worked out at each frequency, which is slower."""
    return scene._wideband or weights.ndim > 1 or channel is not None


def figures(scene: Scene, weights: Complex, at: int, channel: Channel | None) -> dict[str, Any]:
    """`at` counts the snapshots that were delivered."""
    at *= channel.step if channel else 1
    if scene.signal is None or not scene.signal.active(at):
        return {}
    if is_spectral(scene, weights, channel):
        spectrum = Spectrum(scene, at, channel)
        sinrs, gains = (
            (spectrum.input_sinr(), spectrum.sinr(weights), spectrum.optimum()),
            spectrum.gains(weights),
        )
    else:
        sinrs = scene.input_sinr(at), scene.sinr(weights, at), scene.optimum_sinr(at)
        responses = [scene._response(index, at) / size for index, size in enumerate(scene._amplitudes)]
        gains = decibels(abs(np.array(responses) @ weights.conj()) ** 2)
    if np.isnan(gains[0]):
        return {}
    return {
        **dict(zip(("input_sinr_db", "output_sinr_db", "optimum_sinr_db"), sinrs, strict=True)),
        "signal_azimuth": scene.signal.azimuth_at(at),
        "interferers": [
            {
                "azimuth": emitter.azimuth_at(at),
                "inr_db": decibels(scene._amplitudes[index] ** 2) - scene.noise_db,
                "null_db": gains[index] - gains[0],
            }
            for index, emitter in enumerate(scene.interferers, 1)
            if emitter.active(at) and not np.isnan(gains[index])
        ],
    }
