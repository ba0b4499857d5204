"""How good a beam is, where the source is a scene whose truth is known."""

import dataclasses
from typing import Any

import numpy as np

from .._checks import Complex, decibels
from ..beamformers import Beamformer
from ..scene import Scene
from ..sources.base import Source


def judged(source: Source, beamformer: Beamformer, at: int) -> list[tuple[Scene, Complex]]:
    """For each beam, a scene whose signal it wants, and its weights as they meet that scene.

    One beam wants the scene's own signal. Each of several wants the emitter nearest to its steering vector.
    """
    scene, beams = source.scene, beamformer._beams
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


def figures(scene: Scene, weights: Complex, at: int) -> dict[str, Any]:
    if scene.signal is None or not scene.signal.active(at):
        return {}

    def gain(index: int) -> float:
        return decibels(abs(np.vdot(weights, scene._response(index, at)) / scene._amplitudes[index]) ** 2)

    return {
        "input_sinr_db": scene.input_sinr(at),
        "output_sinr_db": scene.sinr(weights, at),
        "optimum_sinr_db": scene.optimum_sinr(at),
        "signal_azimuth": scene.signal.azimuth_at(at),
        "interferers": [
            {
                "azimuth": emitter.azimuth_at(at),
                "inr_db": decibels(scene._amplitudes[index] ** 2) - scene.noise_db,
                "null_db": gain(index) - gain(0),
            }
            for index, emitter in enumerate(scene.interferers, 1)
            if emitter.active(at)
        ],
    }
