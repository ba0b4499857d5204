"""Argument checks. Each error names the argument."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import UsageError

MAX_ELEMENTS = 1024

Complex = NDArray[np.complexfloating[Any, Any]]
Real = NDArray[np.float64]


def integer(name: str, value: object, low: int, high: int | None = None) -> int:
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        whole = int(value)
        if whole >= low and (high is None or whole <= high):
            return whole
    span = f"of at least {low:,}" if high is None else f"from {low:,} to {high:,}"
    raise UsageError(f"{name} must be a whole number {span}, not {value!r}")


def number(
    name: str, value: object, low: float = -math.inf, high: float = math.inf, *, above: bool = False
) -> float:
    """A finite real number in [low, high], or in (low, high] with `above`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        real = float(value) if abs(value) <= 1e308 else math.inf  # type: ignore[operator]
        if math.isfinite(real) and real <= high and (real > low if above else real >= low):
            return real
    limits = [f"{'above' if above else 'at least'} {low:g}"] if low > -math.inf else []
    limits += [f"at most {high:g}"] if high < math.inf else []
    span = f" that is {' and '.join(limits)}" if limits else ""
    raise UsageError(f"{name} must be a finite number{span}, not {value!r}")


def positive(name: str, value: object, high: float = math.inf) -> float:
    return number(name, value, 0, high, above=True)


def band(value: Any, rate: float, unit: str, narrowest: float) -> tuple[float, float]:
    """An offset and a width within ±`rate` / 2. The width is at least `narrowest` times the rate."""
    if not isinstance(value, list | tuple | np.ndarray) or np.shape(np.array(value, object)) != (2,):
        raise UsageError(f"band must be an offset from the carrier and a width, in {unit}, not {value!r}")
    offset = number(f"the band's offset ({unit})", value[0])
    width = number(f"the band's width ({unit})", value[1], narrowest * rate)
    if abs(offset) + width / 2 > rate / 2 * (1 + 1e-9):
        raise UsageError(
            f"the band from {offset - width / 2:,.10g} to {offset + width / 2:,.10g} is not within the "
            f"±{rate / 2:,.10g} {unit} that are sampled: give its offset from the carrier, then its width"
        )
    return offset, width


def choice(name: str, value: object, choices: Collection[str]) -> str:
    if isinstance(value, str) and value.lower() in choices:
        return value.lower()
    raise UsageError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def finite_array(name: str, value: object, dtype: type) -> NDArray[Any]:
    """A fresh C-ordered copy of `value` as `dtype` (float or complex), all finite."""
    try:
        given = np.asarray(value)
    except ValueError:
        raise UsageError(f"{name} has rows of different lengths") from None
    if given.dtype.kind not in ("iufc" if dtype is complex else "iuf"):
        kind = "numbers" if dtype is complex else "real numbers"
        raise UsageError(f"{name} must hold {kind}, not {given.dtype} values")
    if not np.isfinite(given).all():
        raise UsageError(f"{name} holds NaN or infinity")
    return np.array(given, dtype=dtype, order="C")


def decibels(power: Any) -> Any:
    """10 log10, with zero power at -300 dB so that results stay finite."""
    return 10 * np.log10(np.maximum(power, 1e-30))
