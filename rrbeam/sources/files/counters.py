"""Tells the columns that count or time a table's rows from those that hold samples."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import Real
from ...textfiles.cells import is_counter

#: How plain it is that a column does not hold samples, which have the grade 0.
ODD, CLOCK, COUNTS, LEADS, HEADED = range(1, 6)
#: Fewer rows do not show whether the samples go up and down.
_ENOUGH = 12


def grade_columns(names: Sequence[str], head: NDArray[Any], cautious: bool) -> NDArray[np.int_]:
    """Counters go in equal steps, but may wrap. Clocks only rise, and stand at an edge of the table.

    A column that never changes, or is real beside complex ones, is odd. For the `cautious`, a plain counter
    or clock is no more than odd, and all else is samples.
    """
    real = np.count_nonzero(head.imag, axis=0) == 0
    headed = real & [bool(heading) and is_counter(heading) for heading in names]
    headed[0] |= real[0] and any(names) and not names[0]  # pandas leaves its index unnamed.
    if not real.any() or len(names) < 2 or len(values := head.real[np.isfinite(head).all(axis=1)]) < 3:
        return HEADED * headed
    fixed, mixed = (head == head[:1]).all(axis=0), not real.all()
    share, rising, turns = _steps(values.astype(float))
    counts = (share == 1) | ((share > 0.45) & (values >= 0).all(axis=0))
    # Slow samples and test patterns rise too, so all that is plain only if the rest go up and down.
    rest = turns[~(headed | fixed | counts | rising)]
    turning = rest.min() if rest.size else 0
    plain = len(values) >= _ENOUGH and turning > 2
    if cautious:
        return ODD * (real & (counts | rising) & bool(plain))
    if not plain:
        rising &= (len(values) > 5) | (values[0] == 0)  # A few steps are often equal by chance.
        rising &= (share == 1) & (not counts.all())
        counts = rising & (turning > 0 or np.isin(values[0], (0, 1)) & (values[1] == values[0] + 1))
    idle = real & (headed | fixed | counts | rising)
    leading, trailing = np.logical_and.accumulate(idle), np.logical_and.accumulate(idle[::-1])[::-1]
    clocks = rising & (leading | trailing)
    counts |= clocks & mixed
    # In the first rows, a counter that leads a quicker one may not have moved yet.
    counts[: np.flatnonzero(counts & leading).max(initial=0)] = True
    if np.iscomplexobj(head) or (~(counts | headed)).sum() % 2:
        counts[0] |= bool(even_step(head[:, 0].real))
    signs = [headed, np.logical_and.accumulate(counts), counts, clocks, fixed | mixed]
    return real * np.select(signs, [HEADED, LEADS, COUNTS, CLOCK, ODD])


def even_step(column: Real) -> float | None:
    """The step of a column that rises evenly, as far as rounding shows."""
    if len(column) < 3 or not np.isfinite(column).all():
        return None
    with np.errstate(all="ignore"):
        steps = np.diff(column.astype(float))
        return float(steps.mean()) if (abs(steps - steps.mean()) < steps.mean() / 2).all() else None


def _steps(values: Real) -> tuple[Any, Any, Any]:
    """For each column: the share of equal steps, whether it only rises, and how often it turns."""
    with np.errstate(all="ignore"):
        steps = np.diff(values, axis=0)
        usual = np.quantile(steps, 0.6, axis=0, method="higher")
        share = (abs(steps - usual) < abs(usual) / 1000).mean(axis=0)
        rising = (steps >= 0).all(axis=0) & steps.any(axis=0)
        # What jumps both ahead and back is noise, however many of its steps are alike.
        share *= rising | ((steps - usual > abs(usual) / 1000).mean(axis=0) < 0.05)
    return share, rising, np.array([np.diff(each[each != 0] > 0).sum() for each in steps.T])
