"""Finds the samples, the rate and the carrier among a file's named arrays."""

import math
import re
from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ...errors import FormatError, UsageError, warn
from ...textfiles.text import quote
from .arrays import CLEAR_RATIO, read_array
from .doubt import in_doubt
from .encoding import REAL_VALUED
from .iq import by_number, family, named_pairs
from .joining import join_channels
from .options import Options
from .recording import Recording
from .stored import Derived, Rows, Stored, apart, as_complex
from .tuning import is_tuning, stated_tuning
from .turns import Key, by_channel, side_by_side

#: One variable of complex samples, or the two that hold their I and Q.
Names = tuple[str, ...]
Variables = Mapping[str, Stored]

#: A steering vector or a covariance matrix has about this many elements at most.
_FEW = 32
_APART = (
    "For I and Q in separate arrays, list them as --variable I,Q or I0,Q0,I1,Q1 (variable=); for one "
    "array with both, name it and add --iq pairs or --iq halves (iq=)"
)
_UNREAD = "Cell arrays and arrays of structs are not read: save the samples as one complex matrix"
_CHANNEL = re.compile(r"(ch(an(nel)?)?|rx|ant(enna)?|el(ement)?|voltage)[ _]?\d+$", re.IGNORECASE)


def read_variables(
    name: str, variables: Variables, form: str, options: Options, attributes: Mapping[str, str] = {}
) -> Recording:
    numeric, given = _numeric(variables), options.variable
    chosen = _choose(name, numeric, bool(options.iq)) if given is None else _named(name, numeric, given)
    turns = _turns(name, numeric, chosen, options.channels)
    options = options.for_each(len(chosen)) if turns is None else Options()
    parts = []
    for keys in chosen:
        where, stored = f"{name}, {quote(','.join(keys))},", [variables.get(k, numeric[k]) for k in keys]
        parts.append(read_array(where, apart(where, *stored) if keys[1:] else stored[0], form, options))
    recording = join_channels(name, parts, "one variable a channel")
    if turns is not None:
        recording.samples = side_by_side(recording.samples, turns)
    recording.settings["variable"] = _flag(chosen)
    recording.form += f", from {quote(_flag(chosen), 200)}"
    scalars = {
        key: str(float(stored.block(0, 0, 1).item()))
        for key, stored in numeric.items()
        if is_tuning(key) and not stored.axes and stored.is_real
    }
    recording.sample_rate, recording.frequency = stated_tuning(name, {**attributes, **scalars})
    return recording


def _numeric(variables: Variables) -> dict[str, Stored]:
    """The arrays of numbers, with each field of a table of records as one."""
    found = {key: as_complex(stored) for key, stored in variables.items()}
    for key, stored in list(found.items()):
        for field in stored.dtype.names or ():
            found[f"{key}.{field}"] = Derived(stored.shape, stored.dtype[field], itemgetter(field), stored)
    return {key: stored for key, stored in found.items() if stored.encoding}


def _turns(name: str, variables: Variables, chosen: list[Names], channels: int | None) -> NDArray[Any] | None:
    """As `by_channel`, if the samples are one vector and those beside it make up a table."""
    sides = variables[chosen[0][0]].sides
    if len(chosen) > 1 or len(sides) != 1 or not sides[0] or channels == 1:
        return None
    keys = [
        Key(key.rpartition(".")[2], Rows(stored, stored.axes[0]), 0)
        for key, stored in variables.items()
        if stored.sides == sides and stored.is_real and key not in chosen[0]
    ]
    # Beside complex samples, a vector that is not named as channels is more likely the bits that were sent.
    return by_channel(name, keys, len(chosen[0]) == 2 or bool(channels), channels)


def _paired(variables: Variables) -> list[Names]:
    keys = [key for key, stored in variables.items() if stored.is_real]
    return [(keys[real], keys[imag]) for real, imag in named_pairs(keys)]


class _Choice(NamedTuple):
    names: list[Names]
    #: The lengths of its axes, of which the list of `names` may be one.
    sides: list[int]

    @property
    def size(self) -> int:
        return math.prod(self.sides)

    @property
    def is_one_array(self) -> bool:
        return sum(map(len, self.names)) == 1

    @property
    def rank(self) -> int:
        """A long matrix is more like samples than any other matrix, and that more than a vector."""
        return (len(self.sides) > 1) + (max(self.sides[:2]) >= CLEAR_RATIO * min(self.sides[:2]))


def _choose(name: str, variables: Variables, iq: bool) -> list[Names]:
    """The largest set of samples, if it has no rival. A real matrix counts only when the user says so."""
    arrays = {key: stored for key, stored in variables.items() if stored.axes}
    if not arrays:
        raise FormatError(f"{name} holds no array of numbers. {_UNREAD}")
    pairs = _paired(arrays)
    real = {key: arrays[key] for key in sorted({*arrays}.difference(*pairs)) if arrays[key].is_real}
    found = _grouped([(key,) for key in arrays if not arrays[key].is_real], arrays) + _grouped(pairs, arrays)
    matrices = [_Choice([(key,)], stored.sides) for key, stored in real.items() if stored.sides[1:]]
    found += matrices if iq or (len(matrices) == 1 and not found) else []
    if not found:
        raise FormatError(f"{name} holds only real-valued arrays ({_listing(real)}): {REAL_VALUED}. {_APART}")
    best, *others = sorted(found, key=lambda each: (-each.size, not each.is_one_array))
    families = {family(key) for keys in best.names for key in keys if keys[1:]}
    if stray := [key for key in real if family(key) in families]:
        raise FormatError(f"{name} lacks the other half of {quote(stray[0])}. {_APART}")
    rivals = [
        each
        for each in others
        if each.rank >= best.rank and (max(each.sides) > _FEW or 8 * each.size > best.size)
    ]
    readings = {
        f"--variable {quote(_flag(each.names), 200)}": f"samples in {_shown(_flag(each.names), each.sides)}"
        for each in [best, *rivals[:5]]
    }
    if rivals and all(each.sides == best.sides[:1] for each in [best, *rivals]):
        readings["all of their names, with commas between"] = "a channel in each"
    # One complex array goes before what may be its parts, and before real ones unless it could be weights.
    usual = all(best.is_one_array and not each.is_one_array and each.size == best.size for each in rivals)
    if larger := {key: each for key, each in real.items() if math.prod(each.shape) >= 2 * best.size}:
        flags = "--variable I,Q with their names, or one name with --iq pairs or --iq halves"
        readings[flags] = f"I and Q among {_listing(larger)}"
        usual &= len(set(best.sides)) > 1 or max(best.sides) > 2 * _FEW
    if rivals or larger:
        in_doubt(name, readings, usual=usual)
    elif best.size <= _FEW and not best.sides[1:]:
        warn(f"{name}: {quote(_flag(best.names))} is read, though it is as short as weights. {_UNREAD}")
    return best.names


def _grouped(found: Sequence[Names], arrays: Variables) -> list[_Choice]:
    """Vectors that are numbered as channels go together, in the order of their numbers."""
    groups: dict[object, list[Names]] = {}
    for keys in sorted(found, key=lambda keys: by_number(keys[0])):
        numbered = len(arrays[keys[0]].axes) == 1 and (len(keys) == 2 or _CHANNEL.search(keys[0]))
        # An FMCOMMS5's two chips are A and B.
        group = re.sub(r"_[ab]_(?=voltage)", "", family(keys[0])) if numbered else keys
        groups.setdefault(group, []).append(keys)
    return [_Choice(own, arrays[own[0][0]].sides + [len(own)] * (len(own) > 1)) for own in groups.values()]


def _named(name: str, variables: Variables, variable: Any) -> list[Names]:
    """`variable` is one name or several, in a list or with commas between."""
    if isinstance(variable, str):
        variable = [variable] if variable in variables else [key.strip() for key in variable.split(",")]
    if not isinstance(variable, Sequence) or not variable:
        raise UsageError(f"variable must be a name or a list of names, not {variable!r}")
    for key in variable:
        if not isinstance(key, str) or key not in variables:
            raise UsageError(f"{name} has no numeric variable {quote(key)}: it has {_listing(variables)}")
    keys, pair_of = list(variable), {key: pair for pair in _paired(variables) for key in pair}
    if all(key in pair_of for key in keys):  # Neither half is ever read alone.
        return list(dict.fromkeys(pair_of[key] for key in keys))
    if len(keys) % 2 == 0 and all(variables[key].is_real for key in keys):
        return list(zip(keys[::2], keys[1::2], strict=True))
    return [(key,) for key in keys]


def _flag(group: list[Names]) -> str:
    return ",".join(key for keys in group for key in keys)


def _shown(key: str, shape: Sequence[int]) -> str:
    return f"{quote(key)} {'×'.join(map(str, shape or [1]))}"


def _listing(variables: Variables) -> str:
    shown = [_shown(key, stored.sides) for key, stored in variables.items()]
    return ", ".join(shown[:12] + ["..."] * (len(shown) > 12)) or "none"
