"""Finds the samples, the rate and the carrier among a file's named arrays."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from ...errors import FormatError, UsageError
from ...textfiles.text import quote
from .arrays import CLEAR_RATIO, Stored, read_array
from .encoding import REAL_VALUED
from .recording import Recording, join_channels

_RATES = ("fs", "samplerate", "samprate", "samplingrate", "samplingfrequency", "samplefrequency")
_CARRIERS = (
    "fc",
    "frequency",
    "carrier",
    "carrierfrequency",
    "centerfrequency",
    "centrefrequency",
    "centerfreq",
    "centrefreq",
    "rxlo",
)


def read_variables(
    name: str, variables: Mapping[str, Stored], form: str, variable: Any = None, **options: Any
) -> Recording:
    """`variable` is one name, or one for each channel as a list or with commas between."""
    numeric = {key: stored for key, stored in variables.items() if stored.encoding}
    keys = [_choose(name, numeric)] if variable is None else _named(name, numeric, variable)
    if len(keys) > 1 and options.get("channels") == len(keys):
        del options["channels"]
    parts = [read_array(f"{name}, {quote(key)},", numeric[key], form, **options) for key in keys]
    recording = parts[0] if len(parts) == 1 else join_channels(name, parts, "one variable a channel")
    recording.name = name
    recording.form += f", from {', '.join(map(quote, keys))}"
    recording.settings["variable"] = ",".join(keys)
    recording.sample_rate = _scalar(numeric, _RATES)
    recording.frequency = _scalar(numeric, _CARRIERS)
    return recording


def _choose(name: str, variables: Mapping[str, Stored]) -> str:
    """The largest complex array, when nothing else could be samples: steering vectors could not."""
    found = {key: v for key, v in variables.items() if (v.is_complex or v.has_pair_axis) and v.axes}
    if not found:
        real = {key: stored for key, stored in variables.items() if stored.axes}
        if not real:
            raise FormatError(f"{name} holds no array of numbers: save the samples as one complex matrix")
        raise FormatError(
            f"{name} holds only real-valued arrays ({_listing(real)}): {REAL_VALUED}. If one holds "
            "I, Q, I, Q ... across M channels, give --variable and --channels M (variable=, channels=M)"
        )
    largest = max(found, key=lambda key: math.prod(found[key].shape))
    matrices = [key for key, stored in found.items() if len(stored.axes) > 1]
    long = [key for key in matrices if _is_long(found[key])]
    if (long or matrices or list(found)) == [largest]:
        return largest
    raise FormatError(
        f"{name} holds several arrays that could be the samples ({_listing(found)}): choose with "
        "--variable NAME (variable=), or list one for each channel as A,B,C"
    )


def _is_long(stored: Stored) -> bool:
    first, second = (stored.shape[axis] for axis in stored.axes[:2])
    return max(first, second) >= CLEAR_RATIO * min(first, second)


def _named(name: str, variables: Mapping[str, Stored], variable: Any) -> list[str]:
    if isinstance(variable, str):
        variable = [variable] if variable in variables else [key.strip() for key in variable.split(",")]
    if not isinstance(variable, Sequence) or not variable:
        raise UsageError(f"variable must be a name or a list of names, not {variable!r}")
    for key in variable:
        if not isinstance(key, str) or key not in variables:
            raise UsageError(f"{name} has no numeric variable {quote(key)}: it has {_listing(variables)}")
    return list(variable)


def _listing(variables: Mapping[str, Stored]) -> str:
    shown = [f"{quote(key)} {'×'.join(map(str, stored.shape or (1,)))}" for key, stored in variables.items()]
    return ", ".join(shown[:12] + ["..."] * (len(shown) > 12)) or "none"


def _scalar(variables: Mapping[str, Stored], names: Sequence[str]) -> float | None:
    """The value in Hz under one of `names`, unless there are two that differ."""
    values = set()
    for key, stored in variables.items():
        plain = re.sub(r"_|hz$", "", key.rpartition(".")[2].lower())
        if plain in names and not stored.axes and not stored.is_complex:
            values.add(float(stored.block(0, 0, 1).reshape(-1)[0]))
    return values.pop() if len(values) == 1 and 0 < min(values) <= 1e12 else None
