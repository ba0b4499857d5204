"""Finds the samples, the rate and the carrier among a file's named arrays."""

import math
import operator
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ...errors import FormatError, UsageError, warn
from ...textfiles.text import quote
from .arrays import CLEAR_RATIO, read_array
from .encoding import REAL_VALUED
from .iq import by_number, family, named_pairs
from .joining import join_channels
from .recording import Recording
from .rows import Key, by_channel, side_by_side
from .stored import Derived, Stored, apart
from .tuning import is_tuning, stated_tuning

#: One variable of complex samples, or the two that hold their I and Q.
Names = tuple[str, ...]
Variables = Mapping[str, Stored]

#: A steering vector or a covariance matrix has about this many elements at most.
_FEW = 32
_APART = (
    "For I and Q in separate arrays, list them as --variable I,Q or I0,Q0,I1,Q1 (variable=); for one "
    "array with both, name it and add --iq pairs or --iq halves (iq=)"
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
    numeric = _numeric(variables)
    chosen = _choose(name, numeric, "iq" in options) if variable is None else _named(name, numeric, variable)
    turns = _turns(name, numeric, chosen, options.get("channels"))
    if turns is not None:
        options = {}
    elif options.get("channels") == len(chosen) > 1:
        del options["channels"]
    parts = []
    for keys in chosen:
        where, stored = f"{name}, {quote(','.join(keys))},", [numeric[key] for key in keys]
        parts.append(read_array(where, apart(where, *stored) if keys[1:] else stored[0], form, **options))
    recording = parts[0] if len(parts) == 1 else join_channels(name, parts, "one variable a channel")
    if turns is not None:
        recording.samples = side_by_side(recording.samples, turns)
    recording.name = name
    recording.settings["variable"] = _flag(chosen)
    recording.form += f", from {quote(_flag(chosen), 200)}"
    scalars = {
        key: str(float(stored.block(0, 0, 1).item()))
        for key, stored in numeric.items()
        if is_tuning(key) and not stored.axes and stored.is_real
    }
    recording.sample_rate, recording.frequency = stated_tuning(name, {**settings, **scalars})
    return recording


def _numeric(variables: Variables) -> dict[str, Stored]:
    """The arrays of numbers, with each field of a table of records as one."""
    found = {key: stored for key, stored in variables.items() if stored.encoding}
    for key, stored in variables.items():
        for field in () if key in found else stored.dtype.names or ():
            found[f"{key}.{field}"] = Derived(stored.dtype[field], operator.itemgetter(field), stored)
    return {key: stored for key, stored in found.items() if stored.encoding}


def _turns(name: str, variables: Variables, chosen: list[Names], channels: int | None) -> NDArray[Any] | None:
    """As `by_channel`, if the samples are one vector and those beside it make up a table."""
    sides = variables[chosen[0][0]].sides
    if len(chosen) > 1 or len(sides) != 1 or not sides[0] or channels == 1:
        return None
    keys = [
        Key(key.rpartition(".")[2], stored, stored.axes[0], 0)
        for key, stored in variables.items()
        if stored.sides == sides and stored.is_real and key not in chosen[0]
    ]
    # Beside complex samples, a vector that is not named as channels is more likely the bits that were sent.
    return by_channel(name, keys, len(chosen[0]) == 2 or bool(channels), channels)


def _paired(keys: list[str]) -> list[Names]:
    return [(keys[real], keys[imag]) for real, imag in named_pairs(keys)]


def _choose(name: str, variables: Variables, iq: bool) -> list[Names]:
    """The largest set of complex samples, when nothing else could be samples: steering vectors could not."""
    arrays = {key: stored for key, stored in variables.items() if stored.axes}
    if not arrays:
        raise FormatError(f"{name} holds no array of numbers: save the samples as one complex matrix")
    pairs = _paired([key for key in arrays if arrays[key].is_real])
    taken = {key for pair in pairs for key in pair}
    real = {key: stored for key, stored in arrays.items() if stored.is_real and key not in taken}
    found = _grouped([(key,) for key in arrays if not arrays[key].is_real], arrays)
    # I and Q beside a complex array of their size are its parts.
    found += [each for each in _grouped(pairs, arrays) if each.size not in {other.size for other in found}]
    most = max(math.prod(stored.shape) for stored in arrays.values())
    big = [key for key, stored in real.items() if 8 * math.prod(stored.shape) > most and stored.sides[1:]]
    if len(big) == 1 and (iq or not found):
        return [(big[0],)]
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
        group = re.sub(r"_[ab]_(?=voltage)", "", family(keys[0])) if numbered else keys
        groups.setdefault(group, []).append(keys)
    return [_Candidate(own, arrays[own[0][0]].sides + [len(own)] * (len(own) > 1)) for own in groups.values()]


def _named(name: str, variables: Variables, variable: Any) -> list[Names]:
    if isinstance(variable, str):
        variable = [variable] if variable in variables else [key.strip() for key in variable.split(",")]
    if not isinstance(variable, Sequence) or not variable:
        raise UsageError(f"variable must be a name or a list of names, not {variable!r}")
    for key in variable:
        if not isinstance(key, str) or key not in variables:
            raise UsageError(f"{name} has no numeric variable {quote(key)}: it has {_listing(variables)}")
    keys = list(variable)
    pairs = _paired([key for key in variables if variables[key].is_real])
    whole = sorted((pair for pair in pairs if set(pair) <= set(keys)), key=lambda pair: keys.index(pair[0]))
    if 2 * len(whole) == len(keys):
        return whole
    if half := next((pair for pair in pairs if len(set(pair) & set(keys)) == 1), None):
        raise UsageError(f"{name} has I and Q apart, so give both, as in --variable {quote(_flag([half]))}")
    if len(keys) % 2 == 0 and all(variables[key].is_real for key in keys):
        return list(zip(keys[::2], keys[1::2], strict=True))
    return [(key,) for key in keys]


def _flag(group: list[Names]) -> str:
    return ",".join(key for keys in group for key in keys)


def _listing(variables: Variables) -> str:
    shown = [f"{quote(key)} {'×'.join(map(str, stored.shape or (1,)))}" for key, stored in variables.items()]
    return ", ".join(shown[:12] + ["..."] * (len(shown) > 12)) or "none"
