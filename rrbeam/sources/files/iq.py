"""Which of several real-valued columns or variables are the I and the Q of one channel."""

import collections
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import FormatError
from .doubt import in_doubt
from .options import ORDERS

#: What an I has in its name, and its Q in that place. IIO numbers them voltage0 and voltage1.
_MARKS = (
    ("real", "imag"),
    ("real", "imaginary"),
    ("inphase", "quadrature"),
    ("re", "im"),
    ("i", "q"),
    ("(?<=.)r|r(?=.)", "i"),
    (r"(?<=voltage)\d*[02468]$", None),
)
#: One order must be this many times less circular than the other to be ruled out.
_CLEARLY = 3
_SIDES = (r"i|re|real|inphase", r"q|im|imag|imaginary|quadrature")


def by_number(name: str) -> str:
    """A key that sorts ch2 before ch10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(30), name)


def family(name: str) -> str:
    """What the names of numbered channels have in common."""
    return re.sub(r"\d+", "", name.lower())


def named_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """The places of names that differ only as I from Q, such as rx0_re and rx0_im, in order of number."""
    plain = [re.sub(r"[\W_]", "", name[:200].lower()) for name in names]
    free = collections.defaultdict(list)
    for place, name in enumerate(plain):
        free[name].append(place)
    pairs: list[tuple[int, int]] = []
    for real, imag in _MARKS:
        for match in [match for each in free for match in re.finditer(real, each)]:
            name = match.string
            twin = f"{name[: match.start()]}{imag or int(match[0]) + 1}{name[match.end() :]}"
            if name in free and twin in free:
                pairs += zip(free.pop(name), free.pop(twin), strict=False)
    numbered = len({family(plain[real]) for real, _ in pairs}) == 1
    return sorted(pairs, key=lambda pair: (by_number(names[pair[0]].lower()) * numbered, pair))


def headed_pairs(name: str, names: list[str]) -> list[tuple[int, int]]:
    """The I and the Q of each channel by their headings. Those with no twin go together in their order."""
    pairs = named_pairs(names)
    words = {
        k: re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", names[k]).lower())
        for k in sorted(set(range(len(names))).difference(*pairs))
    }
    real, imag = ([k for k in words if any(re.fullmatch(side, w) for w in words[k])] for side in _SIDES)
    if len(real) != len(imag) or set(real) & set(imag):
        counts = f"{len(pairs) + len(real)} I columns but {len(pairs) + len(imag)} Q"
        raise FormatError(f"{name} has {counts}: give each channel both, and head an index n")
    return sorted([*pairs, *zip(real, imag, strict=True)]) if real else pairs


def split(values: Any, order: str) -> tuple[Any, Any]:
    """The I and the Q in a list, or along an array's first axis."""
    half = len(values) // 2
    return (values[:half], values[half:]) if order == "halves" else (values[::2], values[1::2])


def unnamed_order(name: str, head: NDArray[Any], along: str = "", marked: bool = False) -> str:
    """The order of I and Q in the columns of `head`: pairs, unless there is too much doubt to go on.

    `along` is "row" or "column" if each of those may hold a whole channel. A file is `marked` if its writer
    is known to use pairs. The only other evidence is that most signals are circular, when rightly paired.
    """
    with np.errstate(all="ignore"):
        columns = (head - head.sum(axis=0, dtype=float) / len(head)).T
        pairs, halves = (_impropriety(*split(columns, order)) for order in ORDERS)
    readings = {"--iq pairs": "I0, Q0, I1, Q1 ...", "--iq halves": "every I and then every Q"}
    if along:
        readings[f"either with --channels {len(columns)}"] = f"a whole channel in each {along}"
    usual = not (along == "row" or pairs > _CLEARLY * halves)
    if not (halves > _CLEARLY * pairs or (usual and (marked or len(columns) == 2))):
        in_doubt(name, readings, usual=usual)
    return "pairs"


def _impropriety(real: NDArray[Any], imag: NDArray[Any]) -> float:
    """The power in E[x xᵀ], plus what chance gives it."""
    samples = real + 1j * imag
    chance = 2 * (abs(samples) ** 2).sum() ** 2 / samples.shape[1]
    return float((abs(samples @ samples.T) ** 2).sum() + chance)
