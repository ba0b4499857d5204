"""Finds the samples, the rate and the carrier among a file's named arrays."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from ...errors import FormatError, UsageError, warn
from ...textfiles.text import quote
from .arrays import CLEAR_RATIO, Apart, Stored, read_array
from .encoding import REAL_VALUED
from .iq import by_number, family, named_pairs
from .joining import join_channels
from .recording import Recording
from .tuning import is_tuning, stated_tuning

#: One variable of complex samples, or the two that hold their I and Q.
Names = tuple[str, ...]
Variables = Mapping[str, Stored]

_CHANNEL = re.compile(r"(ch(an(nel)?)?|rx|ant(enna)?|el(ement)?|voltage)_?\d+$", re.IGNORECASE)


def read_variables(
    name: str,
    variables: Variables,
    form: str,
    variable: Any = None,
    settings: Mapping[str, str] = {},
    **options: Any,
) -> Recording:
    """`variable` is one name or several, in a list or with commas between. `settings` are attributes."""
    numeric = {key: stored for key, stored in variables.items() if stored.encoding}
    chosen = _choose(name, numeric) if variable is None else _named(name, numeric, variable)
    if len(chosen) > 1 and options.get("channels") == len(chosen):
        del options["channels"]
    parts = []
    for keys in chosen:
        where, stored = f"{name}, {quote(','.join(keys))},", [numeric[key] for key in keys]
        parts.append(read_array(where, Apart(where, *stored) if keys[1:] else stored[0], form, **options))
    recording = parts[0] if len(parts) == 1 else join_channels(name, parts, "one variable a channel")
    recording.name = name
    recording.settings["variable"] = _flag(chosen)
    recording.form += f", from {quote(_flag(chosen), 200)}"
    scalars = {
        key: str(float(stored.block(0, 0, 1).reshape(-1)[0]))
        for key, stored in numeric.items()
        if is_tuning(key) and not stored.axes and not stored.is_complex
    }
    recording.sample_rate, recording.frequency = stated_tuning(name, {**settings, **scalars})
    return recording


def _is_real(stored: Stored) -> bool:
    return not (stored.is_complex or stored.has_pair_axis)


def _paired(keys: list[str]) -> list[Names]:
    return [(keys[real], keys[imag]) for real, imag in named_pairs(keys)]


def _choose(name: str, variables: Variables) -> list[Names]:
    """The largest set of complex samples, when nothing else could be samples: steering vectors could not."""
    arrays = {key: stored for key, stored in variables.items() if stored.axes}
    if not arrays:
        raise FormatError(f"{name} holds no array of numbers: save the samples as one complex matrix")

    def sizes(group: list[Names]) -> list[int]:
        stored = arrays[group[0][0]]
        own = [stored.shape[axis] for axis in stored.axes]
        return own[: len(own) - stored.has_pair_axis] + [len(group)] * (len(group) > 1)

    def size(group: list[Names]) -> int:
        return math.prod(sizes(group))

    real = [key for key in arrays if _is_real(arrays[key])]
    pairs = _paired(real)
    found = _grouped([(key,) for key in arrays if key not in real], arrays)
    # I and Q beside a complex array that is as large are its parts, or something lesser.
    found += [each for each in _grouped(pairs, arrays) if size(each) > max(map(size, found), default=0)]
    taken = {key for pair in pairs for key in pair}
    others = {key: arrays[key] for key in real if key not in taken}
    choices = " or ".join(f"--variable {quote(_flag(group), 200)}" for group in found[:6])
    real_advice = (
        "For I and Q in separate arrays, list them as --variable I,Q or I0,Q0,I1,Q1 (variable=); for one "
        "array with both, name it and give --iq pairs or --iq halves (iq=)"
    )
    if not found:
        raise FormatError(
            f"{name} holds only real-valued arrays ({_listing(others)}): {REAL_VALUED}. {real_advice}"
        )
    largest = max(found, key=size)
    matrices = [group for group in found if len(sizes(group)) > 1]
    long = [group for group in matrices if max(sizes(group)[:2]) >= CLEAR_RATIO * min(sizes(group)[:2])]
    if (long or matrices or found) != [largest]:
        raise FormatError(
            f"{name} holds several arrays that could be the samples ({_listing(arrays)}): choose with "
            f"{choices} (variable=), or list one for each channel as A,B,C"
        )
    if larger := {key: each for key, each in others.items() if math.prod(each.shape) > 2 * size(largest)}:
        doubt = (
            f"{name} holds real-valued arrays ({_listing(larger)}) that are larger than its complex one. "
            f"To confirm that one as the samples, give --variable {quote(_flag(largest), 200)}. "
        )
        if max(sizes(largest), default=0) < 256:
            raise FormatError(doubt + real_advice)
        warn(doubt + real_advice)
    return largest


def _grouped(found: list[Names], arrays: Variables) -> list[list[Names]]:
    """Vectors of one length that are numbered as channels go together, in the order of their numbers."""
    groups: dict[object, list[Names]] = {}
    for keys in found:
        stored = arrays[keys[0]]
        numbered = len(stored.axes) == 1 and (len(keys) == 2 or _CHANNEL.search(keys[0]))
        groups.setdefault((family(keys[0]), stored.shape) if numbered else keys, []).append(keys)
    return [sorted(group, key=lambda keys: by_number(keys[0])) for group in groups.values()]


def _named(name: str, variables: Variables, variable: Any) -> list[Names]:
    if isinstance(variable, str):
        variable = [variable] if variable in variables else [key.strip() for key in variable.split(",")]
    if not isinstance(variable, Sequence) or not variable:
        raise UsageError(f"variable must be a name or a list of names, not {variable!r}")
    for key in variable:
        if not isinstance(key, str) or key not in variables:
            raise UsageError(f"{name} has no numeric variable {quote(key)}: it has {_listing(variables)}")
    keys = list(variable)
    pairs = _paired([key for key in variables if _is_real(variables[key])])
    whole = sorted((pair for pair in pairs if set(pair) <= set(keys)), key=lambda pair: keys.index(pair[0]))
    if 2 * len(whole) == len(keys):
        return whole
    if half := next((pair for pair in pairs if len(set(pair) & set(keys)) == 1), None):
        raise UsageError(f"{name} has I and Q apart, so give both, as in --variable {quote(_flag([half]))}")
    if len(keys) % 2 == 0 and all(_is_real(variables[key]) for key in keys):
        return list(zip(keys[::2], keys[1::2], strict=True))
    return [(key,) for key in keys]


def _flag(group: list[Names]) -> str:
    return ",".join(key for keys in group for key in keys)


def _listing(variables: Variables) -> str:
    shown = [f"{quote(key)} {'×'.join(map(str, stored.shape or (1,)))}" for key, stored in variables.items()]
    return ", ".join(shown[:12] + ["..."] * (len(shown) > 12)) or "none"
