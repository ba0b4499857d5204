"""Finds the samples, the rate and the carrier among a file's named arrays."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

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

#: A steering vector or a covariance matrix has about this many elements at most.
_FEW = 32
_APART = (
    "For I and Q in separate arrays, list them as --variable I,Q or I0,Q0,I1,Q1 (variable=); for one "
    "array with both, add --iq pairs or --iq halves (iq=)"
)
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
    pairs = _paired([key for key in arrays if _is_real(arrays[key])])
    taken = {key for pair in pairs for key in pair}
    real = {key: stored for key, stored in arrays.items() if _is_real(stored) and key not in taken}
    found = _grouped([(key,) for key in arrays if not _is_real(arrays[key])], arrays)
    # I and Q beside a complex array of their size are its parts.
    found += [each for each in _grouped(pairs, arrays) if each.size not in {other.size for other in found}]
    if not found:
        raise FormatError(f"{name} holds only real-valued arrays ({_listing(real)}): {REAL_VALUED}. {_APART}")
    largest = max(found, key=lambda each: each.size)
    found = [each for each in found if max(each.sides) > _FEW or 8 * each.size > largest.size]
    matrices = [each for each in found if len(each.sides) > 1]
    long = [each for each in matrices if max(each.sides[:2]) >= CLEAR_RATIO * min(each.sides[:2])]
    if (long or matrices or found) != [largest]:
        flags = " or ".join(
            quote(_flag(each.names), 200) for each in sorted(found, key=lambda each: -each.size)[:6]
        )
        raise FormatError(
            f"{name} holds several arrays that could be the samples ({_listing(arrays)}): choose with "
            f"--variable {flags} (variable=), or list those of all channels, with commas between"
        )
    families = {family(key) for keys in largest.names for key in keys}
    if stray := [key for key in real if family(key) in families and len(largest.names[0]) == 2]:
        raise FormatError(f"{name} lacks the other half of {quote(stray[0])}. {_APART}")
    if larger := {key: each for key, each in real.items() if math.prod(each.shape) > 2 * largest.size}:
        doubt = f"{name} has real-valued arrays ({_listing(larger)}) that are larger than any complex one"
        if max(largest.sides) < 8 * _FEW:
            raise FormatError(f"{doubt}: name the samples with --variable. {_APART}")
        warn(f"{doubt}. {quote(_flag(largest.names))} is read, unless --variable names others. {_APART}")
    return largest.names


class _Candidate(NamedTuple):
    names: list[Names]
    #: The lengths of its axes, of which the list of `names` may be one.
    sides: list[int]

    @property
    def size(self) -> int:
        return math.prod(self.sides)


def _grouped(found: list[Names], arrays: Variables) -> list[_Candidate]:
    """Vectors that are numbered as channels go together, in the order of their numbers."""
    groups: dict[object, list[Names]] = {}
    for keys in sorted(found, key=lambda keys: by_number(keys[0])):
        numbered = len(arrays[keys[0]].axes) == 1 and (len(keys) == 2 or _CHANNEL.search(keys[0]))
        # An FMCOMMS5's two chips are A and B.
        groups.setdefault(re.sub(r"_[ab]_(?=voltage)", "", family(keys[0])) if numbered else keys, []).append(
            keys
        )
    candidates = []
    for group in groups.values():
        stored = arrays[group[0][0]]
        sides = [stored.shape[axis] for axis in stored.axes[: -1 if stored.has_pair_axis else None]]
        candidates.append(_Candidate(group, sides + [len(group)] * (len(group) > 1) or [1]))
    return candidates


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
