"""Which of several real-valued columns or variables are the I and the Q of one channel."""

import collections
import math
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
#: The impropriety under which samples are about as circular as chance allows. Over it, proof is harder.
_CIRCULAR = 3
#: No receiver is exact: power under this share of the mean, and rows beyond so many, are no evidence.
_FLOOR, _TRUSTED = 1e-3, 1000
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


def headed_pairs(name: str, names: Sequence[str]) -> list[int]:
    """The columns I0, Q0, I1 ... by their headings. Those with no twin go together in their order."""
    pairs = named_pairs(names)
    words = {
        k: re.sub(r"(?<=[a-z])(?=[A-Z])|[\d_]", " ", names[k]).lower()
        for k in sorted(set(range(len(names))).difference(*pairs))
    }
    real, imag = ([k for k in words if re.search(rf"\b({side})\b", words[k])] for side in _SIDES)
    if len(real) != len(imag) or set(real) & set(imag):
        counts = f"{len(pairs) + len(real)} I columns but {len(pairs) + len(imag)} Q"
        raise FormatError(f"{name} has {counts}: give each channel both, and head an index n")
    return np.ravel(sorted([*pairs, *zip(real, imag, strict=True)]) if real else pairs).tolist()


def split(values: NDArray[Any], order: str) -> NDArray[Any]:
    """The columns of I, and those of Q. All axes but the first count as columns."""
    rows, channels = len(values), math.prod(values.shape[1:]) // 2
    if order == "halves":
        return values.reshape(rows, 2, channels).transpose(1, 0, 2)
    return values.reshape(rows, channels, 2).transpose(2, 0, 1)


def unnamed_order(name: str, head: NDArray[Any], along: str = "", marked: bool = False) -> str:
    """The order of I and Q in the columns of `head`: pairs, unless there is too much doubt to go on.

    `along` is "row" or "column" if each of those may hold a whole channel. A file is `marked` if its writer
    is known to use pairs. The only other evidence is that most signals are circular, when rightly paired.
    """
    width = head.shape[1]
    pairs, halves = (_impropriety(head, order) for order in ORDERS)
    each = f"{along}s " * bool(along)
    readings = {"--iq pairs": f"{each}I0, Q0, I1, Q1 ...", "--iq halves": f"{each}I0, I1 ... Q0, Q1 ..."}
    if along:
        readings[f"either with --channels {width}"] = f"the I and Q of a whole channel in each {along}"
    # With few columns, signals that are not circular often look so when they are wrongly paired.
    better = min(pairs, halves)
    clear = better * max(better / _CIRCULAR, 1) ** 3 * (2 + 200 / width**2) < max(pairs, halves)
    usual = not (clear or along == "row")
    if not ((clear and pairs < halves) or (usual and (marked or width == 2))):
        in_doubt(name, readings, usual=usual)
    return "pairs"


def _impropriety(head: NDArray[Any], order: str) -> float:
    """1 plus the log-likelihood ratio against circular Gaussian samples, in units of what chance gives."""
    with np.errstate(all="ignore"):
        real, imag = split(head.astype(float), order)
        samples = real + 1j * imag
        samples -= samples.sum(axis=0) / len(samples)
        channels, direct, crossed = real.shape[1], samples.T @ samples.conj(), samples.T @ samples
        direct += np.eye(channels) * direct.trace() / channels * _FLOOR
        both = np.block([[direct, crossed], [crossed.conj(), direct.conj()]])
        ratio = 2 * np.linalg.slogdet(direct)[1] - np.linalg.slogdet(both)[1]
        rows = 1 + np.diff(head, axis=0).any(axis=1).sum()  # One that repeats the last shows nothing new.
        return float(1 + ratio * min(rows, _TRUSTED) / (channels * (channels + 1)))
