"""Which of several real-valued columns or variables are the I and the Q of one channel."""

import collections
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import FormatError, warn

ORDERS = ("pairs", "halves")

_MARKS = (
    ("real", "imag"),
    ("real", "imaginary"),
    ("inphase", "quadrature"),
    ("re", "im"),
    ("i", "q"),
    ("(?<=.)r|r(?=.)", "i"),
)
_READINGS = (
    "{name} may hold I, Q, I, Q ... or every I and then every Q{evidence}: "
    'give --iq pairs or --iq halves (iq="pairs")'
)


def assume_pairs(readings: str) -> None:
    warn(f"{readings}. It is read as pairs")


def by_number(name: str) -> str:
    """A key that sorts ch2 before ch10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(30), name)


def family(name: str) -> str:
    """What the names of numbered channels have in common."""
    return re.sub(r"\d+", "", name.lower())


def named_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """The places of names that differ only as I from Q, such as rx0_re and rx0_im, in order of number."""
    plain = [re.sub(r"[\W_]", "", name[:200].lower()) for name in names]
    free: dict[str, collections.deque[int]] = collections.defaultdict(collections.deque)
    for place, name in enumerate(plain):
        free[name].append(place)
    pairs = []
    for real, imag in _MARKS:
        for name in list(free):
            for match in re.finditer(real, name):
                twin = free.get(name[: match.start()] + imag + name[match.end() :])
                while twin and free[name]:
                    pairs.append((free[name].popleft(), twin.popleft()))
    for name in free:  # IIO numbers a receiver's I and Q as voltage0 and voltage1.
        if (number := re.fullmatch(r"(.*voltage)(\d*[02468])", name)) and free[name]:
            twin = free.get(f"{number[1]}{int(number[2]) + 1}")
            pairs += [(free[name].popleft(), twin.popleft())] if twin else []
    numbered = len({family(plain[real]) for real, _ in pairs}) == 1
    return sorted(pairs, key=lambda pair: (by_number(names[pair[0]].lower()) * numbered, pair))


def unnamed_pairs(
    name: str, head: NDArray[Any], order: str | None, doubt: Callable[[str], None] = assume_pairs
) -> list[tuple[int, int]]:
    """The I and Q among the columns of `head`, which is the start of a real matrix with time first.

    Without an `order` they are neighbours. `doubt` is told, unless the samples bear that out.
    """
    half = head.shape[1] // 2
    readings = [[(2 * k, 2 * k + 1) for k in range(half)], [(k, half + k) for k in range(half)]]
    if order is None and half > 1:
        pairs, halves = (_impropriety(head, reading) for reading in readings)
        if pairs > 3 * halves:
            raise FormatError(_READINGS.format(name=name, evidence=", and looks like the second"))
        if not halves > 2 * pairs:
            doubt(_READINGS.format(name=name, evidence=""))
    return readings[order == "halves"]


def _impropriety(head: NDArray[Any], pairs: list[tuple[int, int]]) -> float:
    """The power in E[x xᵀ], plus what chance gives it. Radio signals mostly have none, if rightly paired."""
    with np.errstate(all="ignore"):
        samples = np.stack([head[:, real] + 1j * head[:, imag] for real, imag in pairs], axis=1).astype(
            complex
        )
        samples -= samples.sum(axis=0) / len(samples)
        chance = 2 * (abs(samples) ** 2).sum() ** 2 / len(samples)
        return float((abs(samples.T @ samples) ** 2).sum() + chance)
