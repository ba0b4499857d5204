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
_SIDES = (r"i|re|real|inphase", r"q|im|imag|imaginary|quadrature")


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


def order_of(order: str | None, count: int) -> tuple[slice, slice]:
    """Which of `count` values are I, and which Q."""
    if order == "halves":
        return slice(count // 2), slice(count // 2, None)
    return slice(0, None, 2), slice(1, None, 2)


def unnamed_pairs(
    name: str, head: NDArray[Any], order: str | None, doubt: Callable[[str], None] = assume_pairs
) -> tuple[slice, slice]:
    """The I and Q among the columns of `head`, which is the start of a real matrix with time first.

    Without an `order` they are neighbours. `doubt` is told, unless the samples bear that out.
    """
    if order is None and head.shape[1] > 2:
        readings = f"{name} may hold I, Q, I, Q ... or every I and then every Q"
        fix = 'give --iq pairs or --iq halves (iq="pairs")'
        with np.errstate(all="ignore"):
            likely = _likely_order(head - head.sum(axis=0, dtype=float) / len(head))
        if likely == "halves":
            raise FormatError(f"{readings}, and looks like the second: {fix}")
        if not likely:
            doubt(f"{readings}: {fix}")
    return order_of(order, head.shape[1])


def _likely_order(head: NDArray[Any]) -> str | None:
    """Rightly paired, most signals are circular. The others, such as BPSK, are as strong in each channel."""
    rows, width = head.shape
    readings = [head[:, real] + 1j * head[:, imag] for real, imag in (order_of(o, width) for o in ORDERS)]
    pairs, halves = map(_impropriety, readings)
    if pairs > 3 * halves or halves > 2 * pairs:
        return ORDERS[pairs > halves]
    pairs, halves = map(_imbalance, readings)
    if halves > 3 * pairs or (pairs > 4 * halves and width > 4):
        return ORDERS[pairs > halves]
    # Columns that have no more in common than chance gives them are noise, however they are paired.
    unit = head / np.linalg.norm(head, axis=0)
    shared = rows * (((unit.T @ unit) ** 2).sum() - width) / (width * (width - 1))
    return "pairs" if shared < 1 + 8 / (width - 1) else None


def _impropriety(samples: NDArray[Any]) -> float:
    """The power in E[x xᵀ], plus what chance gives it."""
    chance = 2 * (abs(samples) ** 2).sum() ** 2 / len(samples)
    return float((abs(samples.T @ samples) ** 2).sum() + chance)


def _imbalance(samples: NDArray[Any]) -> float:
    """The spread of the channels' powers, plus what receivers and chance give it."""
    powers = (abs(samples) ** 2).sum(axis=0)
    return float(powers.std() / powers.mean() + 0.02 + 0.5 / len(samples) ** 0.5)
