"""Finds the samples, the rate and the carrier among a file's named arrays."""

import dataclasses
import math
import re
from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any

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
from .stored import Stored, apart, as_complex
from .tuning import is_tuning, stated_tuning
from .turns import Key, by_channel, in_turns

#: One variable of complex samples, or the two that hold their I and Q.
Names = tuple[str, ...]
Variables = Mapping[str, Stored]

#: A steering vector has about this many elements at most.
_FEW = 32
#: So few values are never the samples, beside more.
_TOO_FEW = 8
_APART = (
    "For I and Q in separate arrays, list them as --variable I,Q or I0,Q0,I1,Q1 (variable=); for "
    "arrays with both, name them and add --iq pairs or --iq halves (iq=)"
)
_UNREAD = "Cell arrays, arrays of structs and pickled objects are not read: save one complex matrix"
_JUST_I = re.compile(r"(\w+\.)*(i|re|real)\d*,", re.IGNORECASE)
_SAMPLES = re.compile(r"\b[xy]$|rx|iq|data|sample|sig|capture", re.IGNORECASE)
_CHANNEL = re.compile(r"(ch(an(nel)?)?|rx|ant(enna)?|el(ement)?|voltage)[ _]?\d+$", re.IGNORECASE)


def read_variables(
    name: str, variables: Variables, form: str, options: Options, attributes: Mapping[str, str] = {}
) -> Recording:
    arrays, given = _numeric(variables), options.variable
    iq, unread = bool(options.iq), any(each.dtype.kind == "O" and each.axes for each in variables.values())
    chosen = _choose(name, arrays, iq, unread) if given is None else _named(name, arrays, given, iq)
    turns = _turns(name, arrays, chosen, options.channels)
    options, parts = options.for_each(len(chosen)) if turns is None else Options(), []
    for keys in chosen:
        where, stored = f"{name}, {quote(','.join(keys))},", itemgetter(*keys)(arrays)
        parts.append(read_array(where, apart(where, *stored) if keys[1:] else stored, form, options))
    recording = join_channels(name, parts, "one variable a channel")
    # What another array says of itself is not said of the samples.
    others = {key for key in arrays if arrays[key].axes}.difference(*chosen)
    attributes = {key: text for key, text in attributes.items() if key.rpartition(".")[0] not in others}
    scalars = {
        key: " ".join(str(float(value)) for value in sorted({*stored.rows(0).head.flat}))
        for key, stored in arrays.items()
        if is_tuning(key) and stored.is_real and stored.sides in ([], [recording.samples.channels])
    }
    return dataclasses.replace(
        recording,
        samples=recording.samples if turns is None else in_turns(recording.samples, turns),
        form=f"{recording.form}, from {quote(_flag(chosen), 200)}",
        settings={**recording.settings, "variable": _flag(chosen)},
        **stated_tuning(name, {**attributes, **scalars}),
    )


def _numeric(variables: Variables) -> Variables:
    """The arrays of numbers, with each field of a table of records as one."""
    found = {}
    for key, stored in variables.items():
        found[key] = stored = as_complex(stored)
        for field in stored.dtype.names or ():
            found[f"{key}.{field}"] = stored.map(itemgetter(field), stored.dtype[field])
    return {key: stored for key, stored in found.items() if stored.encoding}


def _turns(name: str, arrays: Variables, chosen: list[Names], channels: int | None) -> NDArray[Any] | None:
    """As `by_channel`, if the samples are one vector and those beside it make up a table."""
    sides = arrays[chosen[0][0]].sides
    if len(chosen) > 1 or len(sides) != 1:
        return None
    keys = [
        Key(key.rpartition(".")[2], stored.rows(stored.axes[0]))
        for key, stored in arrays.items()
        if stored.sides == sides and stored.is_real and key not in chosen[0]
    ]
    # Beside complex samples, a vector that is not named as channels is more likely the bits that were sent.
    likely = chosen[0][1:] or channels or any(map(Key.names_channels, keys))
    return by_channel(name, keys, 1, channels) if likely else None


def _real(arrays: Variables) -> tuple[list[str], list[Names]]:
    """The real arrays, and those among them that are named as an I and its Q."""
    keys = [key for key, stored in arrays.items() if stored.is_real and not stored.has_pair_axis]
    return keys, [(keys[real], keys[imag]) for real, imag in named_pairs(keys)]


class _Choice:
    """Variables that may be the samples. Several are vectors, one for each channel."""

    def __init__(self, names: list[Names], arrays: Variables) -> None:
        self.names, self.flag, self._first = names, _flag(names), arrays[names[0][0]]
        self.sides = self._first.sides + [len(names)] * (len(names) > 1)
        self.size, self.is_one_array = math.prod(self.sides), self.flag == names[0][0]
        self.short, self.long = min(self.sides[:2]), max(self.sides[:2])
        #: A long matrix is more like samples than any other matrix, and that more than a vector.
        self.rank = (len(self.sides) > 1) + (self.long >= CLEAR_RATIO * self.short)

    def rivals(self, largest: "_Choice") -> bool:
        """Whether it could be the samples too, and not weights, a covariance or a reference for those."""
        fits = largest.rank and (self.long == largest.short or self.sides == [largest.long])
        if self.size < largest.size and (self.size <= _TOO_FEW or fits):
            return False
        return self.rank >= largest.rank or self.is_one_array > largest.is_one_array

    def steers(self, widths: list[int]) -> bool:
        """Whether it is weights, a covariance or ideal steering vectors, for a matrix of such a width."""
        if not (self.size and {self.short, 2 * self.short} & {*widths}):
            return False
        # Ideal vectors are all the same at the first element: 1, or less when normalised.
        first = self._first.rows(self._first.shape.index(max(self._first.shape))).head[:, 0]
        return self.short == self.long <= _FEW or bool(0 < abs(first[0]) <= 1 and (first == first[0]).all())


def _choose(name: str, variables: Variables, iq: bool, unread: bool) -> list[Names]:
    """The largest set of samples, if it has no rival. A real matrix counts only when the user says so."""
    arrays = {key: stored for key, stored in variables.items() if stored.axes}
    if not arrays:
        raise FormatError(f"{name} holds no array of numbers. {_UNREAD}")
    keys, pairs = _real(arrays)
    real = {key: arrays[key] for key in sorted({*keys}.difference(*pairs))}
    found = _grouped([*zip(sorted({*arrays} - {*keys})), *pairs], arrays)
    matrices = [_Choice([(key,)], arrays) for key in real if real[key].sides[1:]]
    found += matrices if iq or (len(matrices) == 1 and not found) else []
    if not found:
        raise FormatError(f"{name} holds only real-valued arrays ({_listing(real)}): {REAL_VALUED}. {_APART}")
    largest, *others = sorted(found, key=lambda each: -each.size)
    rivals = [largest, *(each for each in others if each.rivals(largest))]
    best, *rivals = sorted(rivals, key=lambda each: not each.is_one_array)
    families = {family(key) for keys in best.names if keys[1:] for key in keys}
    if stray := [key for key in real if family(key) in families]:
        raise FormatError(f"{name} lacks the other half of {quote(stray[0])}. {_APART}")
    larger = {key: each for key, each in real.items() if math.prod(each.shape) >= 2 * best.size}
    if rivals or larger:
        # One complex array is the usual reading beside samples that lie apart, unless it only serves them.
        alike = any(
            iq or not best.is_one_array or (each.is_one_array and each.rank >= best.rank) for each in rivals
        )
        tables = [each for each in rivals + matrices if each.rank == 2 and each.size != best.size]
        serves = best.steers([len(larger), *(each.short for each in tables)])
        named = best.rank and _SAMPLES.search(best.flag)
        serves |= not named and any(_JUST_I.match(each.flag) for each in tables)
        in_doubt(name, _readings([best, *rivals], larger), usual=not (alike or serves))
    elif not best.rank and (unread or best.size <= _FEW):
        warn(f"{name}: {quote(best.flag)} is read as one channel, but may not be the samples. {_UNREAD}")
    return best.names


def _readings(choices: list[_Choice], real: Variables) -> dict[str, str]:
    readings = {
        f"--variable {quote(each.flag, 200)}": f"samples in {_shown(each.flag, each.sides)}"
        for each in choices[:6]
    }
    if choices[1:] and all(each.sides == choices[0].sides[:1] for each in choices):
        readings["all of their names, with commas between"] = "a channel in each"
    if real:
        flags = "--variable I,Q with their names, or one name with --iq pairs or --iq halves"
        readings[flags] = f"I and Q among {_listing(real)}"
    return readings


def _grouped(found: Sequence[Names], arrays: Variables) -> list[_Choice]:
    """Vectors that are numbered as channels go together, in the order of their numbers."""
    groups: dict[object, list[Names]] = {}
    for keys in sorted(found, key=lambda keys: by_number(keys[0])):
        numbered = len(arrays[keys[0]].axes) == 1 and (len(keys) == 2 or _CHANNEL.search(keys[0]))
        # An FMCOMMS5's two chips are A and B.
        group = (re.sub(r"_[ab]_(?=voltage)", "", family(keys[0])), len(keys)) if numbered else keys
        groups.setdefault(group, []).append(keys)
    return [_Choice(names, arrays) for names in groups.values()]


def _named(name: str, arrays: Variables, variable: Any, iq: bool) -> list[Names]:
    """`variable` is one name or several, in a list or with commas between. With `iq`, each has I and Q."""
    if isinstance(variable, str):
        variable = [variable] if variable in arrays else [*map(str.strip, variable.split(","))]
    if not isinstance(variable, Sequence) or not variable:
        raise UsageError(f"variable must be a name or a list of names, not {variable!r}")
    keys = [key if key in arrays else key.strip("/").replace("/", ".") for key in map(str, variable)]
    for key in (key for key in keys if key not in arrays):
        raise UsageError(f"{name} has no numeric variable {quote(key)}: it has {_listing(arrays)}")
    real, pairs = _real(arrays)
    pair_of = {key: pair for pair in pairs for key in pair}
    if {*keys} <= {*pair_of}:  # Neither half is ever read alone.
        return list(dict.fromkeys(map(pair_of.__getitem__, keys)))
    in_twos = not iq and len(keys) % 2 == 0 and {*keys} <= {*real}
    return list(zip(keys[::2], keys[1::2], strict=True) if in_twos else zip(keys))


def _flag(group: list[Names]) -> str:
    return ",".join(map(",".join, group))


def _shown(key: str, shape: Sequence[int]) -> str:
    return f"{quote(key)} {'×'.join(map(str, shape or [1]))}"


def _listing(variables: Variables) -> str:
    shown = [_shown(key, stored.sides) for key, stored in variables.items()]
    return ", ".join(shown[:12] + ["..."] * (len(shown) > 12)) or "none"
