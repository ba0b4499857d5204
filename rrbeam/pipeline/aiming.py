"""From directions to constraints, on a source whose analog stage may have to be pointed too."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _checks as check
from .._checks import Complex
from ..analysis.covariance import dominant_vector, sample_covariance, subband_covariances
from ..array import Array
from ..beamformers import Beamformer
from ..constraints import Constraints
from ..errors import UsageError, warn
from ..sources.base import Source
from .status import Direction

#: The fewest snapshots for each subband in which a steering vector is measured.
SUBBAND_SNAPSHOTS = 8


def directions(look: Any, elevation: Any) -> list[Direction]:
    """`look` is an azimuth, or a list of azimuths or of (azimuth, elevation) pairs."""
    looks = list(look) if np.iterable(look) and not isinstance(look, str) else [look]
    check.integer("the number of looks", len(looks), 1)
    heights = list(elevation) if np.iterable(elevation) else [0.0 if elevation is None else elevation]
    if len(heights) not in (1, len(looks)):
        raise UsageError(f"elevation= takes one value, or one for each look, not {len(heights)}")
    found = []
    for one, height in zip(looks, heights * len(looks), strict=False):
        if isinstance(one, list | tuple | np.ndarray) and len(one) == 2:
            one, height = one
        found.append((check.number("look", one, -360, 360), check.number("elevation", height, -90, 90)))
    return found


def is_analog(source: Source) -> bool:
    """Whether it has an analog stage, whose `steer` replaces `source.array`."""
    return hasattr(source, "steer")


def point_analog(source: Any, direction: Direction | None) -> None:
    if is_analog(source) and direction is not None:
        source.steer(direction[0])


def geometry(source: Source, beamformer: Beamformer | None) -> Array | None:
    """The source's array, or else the one that the beamformer came with."""
    return source.array or (beamformer._options.get("array") if beamformer else None)


def required(array: Array | None, source: Source) -> Array:
    if array is None:
        raise UsageError(
            f"a look needs the geometry: add --array ula:{source.channels}:0.5 (array=) or the like"
        )
    return array


def turned(beam: Constraints, array: Array, direction: Direction) -> Constraints:
    """The same nulls and flatness, with another look or on another array."""
    if beam._shape is None and len(beam.f) > 1:
        raise UsageError(
            "the beamformer's constraints were not stored as directions, so they cannot be turned: "
            "give look= with any nulls= again"
        )
    return Constraints.toward(array, *direction, **(beam._shape or {}))


def on_array(beams: Sequence[Constraints], array: Array) -> list[Constraints]:
    """Each beam that has a direction, made afresh if `array` responds there in another way."""
    return [
        beam
        if beam._direction is None or np.allclose(array.steering(*beam._direction), beam.C[:, 0])
        else turned(beam, array, beam._direction)
        for beam in beams
    ]


def heard_alone(source: Source, start: int, stop: int, subbands: int | None = None) -> Complex:
    """The strongest emitter's steering vector in snapshots `start` up to `stop`, or one for each subband."""
    if subbands is None or stop - start < 2 * SUBBAND_SNAPSHOTS:
        vector, share = dominant_vector(sample_covariance(source.stretch(start, stop))[0])
        vector = vector if subbands is None else np.tile(vector, (subbands, 1))
    else:
        vector, share = _in_subbands(source, start, stop, subbands)
    if share < 0.5:
        warn(f"no signal dominates snapshots {start}:{stop} (the strongest has {share:.0%})")
    return vector


def _in_subbands(source: Source, start: int, stop: int, subbands: int) -> tuple[Complex, float]:
    """A short stretch is measured in fewer subbands. R is interpolated between those with the signal."""
    coarse = min(subbands, 1 << ((stop - start) // SUBBAND_SNAPSHOTS).bit_length() - 1)
    R = subband_covariances(source.stretch(start, stop), source.channels, coarse)[0]
    values = np.linalg.eigvalsh(R)
    clear = values[:, -1] / np.maximum(values[:, -2], 1e-12 * values.max())
    held = clear >= np.sqrt(clear.max())
    places, wanted = np.fft.fftfreq(coarse)[held], np.fft.fftfreq(subbands)
    shares = np.array([np.interp(wanted, places, row, period=1) for row in np.eye(len(places))])
    each = np.tensordot(shares.T / values[held, -1], R[held], 1)
    return np.array([dominant_vector(one)[0] for one in each]), values[held, -1].sum() / values[held].sum()


def held_channel(channels: int) -> int:
    """The channel whose weight power inversion holds at 1.

    It is a middle one, since on a line the others predict that one's interference with the least noise.
    """
    return (channels - 1) // 2
