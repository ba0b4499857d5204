"""The paper's Table I: complex additions and multiplications for each snapshot."""

from collections.abc import Callable
from typing import NamedTuple

from .. import _checks as check


class Operations(NamedTuple):
    additions: int
    multiplications: int


_COUNTS: dict[str, Callable[[int, int], tuple[int, int]]] = {
    "full-rank-sg": lambda M, D: (3 * M + 1, 3 * M + 2),
    "full-rank-rls": lambda M, D: (3 * M**2 - 2 * M + 3, 6 * M**2 + 2 * M + 2),
    "jio-sg": lambda M, D: (3 * D * M + 2 * M + 2 * D - 2, 3 * D * M + M + 5 * D + 2),
    "jio-rls": lambda M, D: (
        3 * M**2 - 2 * M + 3 + 3 * D**2 - 8 * D + 3,
        7 * M**2 + 2 * M + 7 * D**2 + 9 * D,
    ),
    "mswf-sg": lambda M, D: (D * M**2 - M**2 + 3 * D - 2, D * M**2 - M**2 + 2 * D * M + 4 * D + 1),
    "mswf-rls": lambda M, D: (
        D * M**2 + M**2 + 6 * D**2 - 8 * D + 2,
        D * M**2 + M**2 + 2 * D * M + 3 * D + 2,
    ),
    "avf": lambda M, D: (
        D * (M**2 + 3 * (M - 1) ** 2) - 1 + D * (5 * (M - 1) + 1) + 2 * M,
        D * (4 * M**2 + 4 * M + 1) + 4 * M + 2,
    ),
}

#: The table's rows, by their `--algorithm` names.
TABLE_ONE = tuple(_COUNTS)


def operations(algorithm: str, elements: int, rank: int = 4) -> Operations:
    """Complex `additions` and `multiplications` for each snapshot, by Table I of de Lamare, Wang and Fa.

    Parameters
    ----------
    algorithm
        A name in `TABLE_ONE`, such as "jio-rls".
    elements, rank
        M, and D (default 4). The full-rank algorithms ignore D.

    Examples
    --------
    >>> import rrbeam as rb
    >>> rb.analysis.operations("jio-sg", 32)
    Operations(additions=454, multiplications=438)
    """
    count = _COUNTS[check.choice("algorithm", algorithm, _COUNTS)]
    return Operations(*count(check.integer("elements", elements, 1), check.integer("rank", rank, 1)))
