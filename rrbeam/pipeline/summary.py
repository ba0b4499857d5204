"""The result of a run, as `rrbeam run --json` and `rrbeam record --json` print it."""

from typing import Any

from ..beamformers import Beamformer
from ..sources.base import Source
from . import truth
from .outputs import settings_of
from .status import Beam, Status


def of_stream(status: Status) -> dict[str, Any]:
    rate, headroom = status.rate, status.headroom
    return {**vars(status.losses), "rate": rate and round(rate), "headroom": headroom and round(headroom, 2)}


def of_recording(source: Source, status: Status) -> dict[str, Any]:
    facts = {"source": source.name, "channels": source.channels, "snapshots": status.snapshots}
    return facts | {"settings": source.settings} | (of_stream(status) if source.live else {})


def of_beams(source: Source, beamformer: Beamformer, status: Status, busy: float) -> dict[str, Any]:
    """`busy` is the time spent in the beamformer. The first beam's figures are at the top level too."""
    at = max(status.snapshots - 1, 0)
    beams = [_beam(beam, beamformer._options.get("array") is not None) for beam in status.beams]
    for beam, (scene, weights) in zip(beams, truth.judged(source, beamformer, at), strict=False):
        beam |= truth.figures(scene, weights, at, source._channel)
    return {
        "source": source.name,
        "channels": source.channels,
        "snapshots": status.snapshots,
        "skipped": beamformer.skipped,
        "sample_rate": source.sample_rate,
        "algorithm": settings_of(beamformer)["algorithm"],
        "settings": settings_of(beamformer),
        "kernel": beamformer.kernel,
        "seconds": status.seconds,
        "snapshots_per_second": status.snapshots / max(busy, 1e-9),
        "levels_db": status.levels_db,
        **beams[0],
        "beams": beams,
        "warnings": status.warnings,
        **({"probes": status.probes, "analog_weights": analog[0]} if (analog := beamformer._analog) else {}),
        **({"stream": of_stream(status)} if source.live else {}),
    }


def _beam(beam: Beam, sees_directions: bool) -> dict[str, Any]:
    hidden = () if sees_directions else ("look", "emitters")
    return {name: value for name, value in vars(beam).items() if value is not None and name not in hidden}
