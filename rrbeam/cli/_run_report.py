"""What `rrbeam run` says at the end."""

from typing import Any, TextIO

import numpy as np

from .._checks import decibels
from ..beamformers import Beamformer, Robust
from ..beamformers.ranked import Ranked
from ..pipeline.history import History
from ..sources.base import Source
from ._output import print_rows


def settings_of(beamformer: Beamformer) -> dict[str, Any]:
    options = {name: value for name, value in beamformer._options.items() if name != "array"}
    return {"algorithm": beamformer.algorithm, "dtype": beamformer.dtype.name, **options}


def summarise(history: History, seconds: float) -> dict[str, Any]:
    beamformer, source = history.beamformer, history.source
    result = {
        "source": source.name,
        "channels": source.channels,
        "snapshots": history.snapshots,
        "skipped": beamformer.skipped,
        "sample_rate": source.sample_rate,
        "algorithm": beamformer.algorithm,
        "settings": settings_of(beamformer),
        "kernel": beamformer.kernel,
        "seconds": seconds,
        "snapshots_per_second": history.snapshots / max(history.seconds, 1e-9),
        "weights": beamformer.weights,
    }
    if isinstance(beamformer, Ranked | Robust):
        result["rank"] = beamformer.rank
    if isinstance(beamformer, Robust) and beamformer.look is not None:
        emitters = [vars(emitter) for emitter in beamformer.emitters]
        result |= {"look": beamformer.look, "misfit": beamformer.misfit, "emitters": emitters}
    return result | _truth(source, beamformer, max(history.snapshots - 1, 0))


def _truth(source: Source, beamformer: Beamformer, at: int) -> dict[str, Any]:
    scene, weights = source.scene, source._scene_weights(beamformer.weights)
    if scene is None or weights is None or scene.signal is None or not scene.signal.active(at):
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


def marks(result: dict[str, Any]) -> list[tuple[float, bool]]:
    """Azimuths to mark on the pattern, and whether each is the signal: the truth, or else what was seen."""
    if "interferers" in result:
        return [(result["signal_azimuth"], True), *((one["azimuth"], False) for one in result["interferers"])]
    return [(emitter["azimuth"], emitter["wanted"]) for emitter in result.get("emitters", [])]


def print_summary(result: dict[str, Any], file: TextIO) -> None:
    rank = f", rank {result['rank']}" if "rank" in result else ""
    precision = "single" if result["settings"]["dtype"] == "complex64" else "double"
    rows = [
        ["source", f"{result['source']}: {result['channels']} channels, {result['snapshots']:,} snapshots"],
        ["beamformer", f"{result['algorithm']}{rank}, {precision} precision, {result['kernel']} kernel"],
        ["speed", f"{result['snapshots_per_second']:,.0f} snapshots a second in the beamformer"],
    ]
    if result["skipped"]:
        rows.append(["skipped", f"{result['skipped']:,} snapshots with NaN or infinity"])
    if "look" in result:
        others = ", ".join(f"{one['azimuth']:.1f}°" for one in result["emitters"] if not one["wanted"])
        seen = "signal seen" if any(one["wanted"] for one in result["emitters"]) else "no signal seen"
        rows.append(["look", f"{result['look'][0]:.1f}°, {seen}; others at {others or 'no azimuth'}"])
        rows.append(["array misfit", f"{result['misfit']:.1%}"])
    if "interferers" in result:
        rows.append(["input SINR", f"{result['input_sinr_db']:.1f} dB"])
        rows.append(
            ["output SINR", f"{result['output_sinr_db']:.1f} dB (optimum {result['optimum_sinr_db']:.1f} dB)"]
        )
        rows += [
            [
                f"null at {one['azimuth']:.4g}°",
                f"{one['null_db']:.1f} dB, on an interferer {one['inr_db']:.0f} dB above the noise",
            ]
            for one in result["interferers"]
        ]
    if any(counts := result.get("stream", {}).values()):
        names = [name.replace("_", " ") for name in result["stream"]]
        rows.append(
            ["stream", ", ".join(f"{n} {count:,}" for n, count in zip(names, counts, strict=True) if count)]
        )
    rows += [["wrote", path] for path in result["files"]]
    print_rows(rows, file=file)
