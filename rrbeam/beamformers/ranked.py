"""The rank of a reduced-rank beamformer: fixed, or chosen at every snapshot."""

from typing import Literal

from .. import _checks as check
from ..errors import UsageError
from .base import Beamformer

Rank = int | Literal["auto"] | None
RankRange = tuple[int, int] | None

DEFAULT_RANK = 4
AUTO_RANGE = (3, 8)


class Ranked(Beamformer):
    @property
    def rank(self) -> int:
        """The rank in use."""
        with self._exclusive():
            return int(self._kernel.rank)

    def freeze_rank(self) -> None:
        """Keep the present rank from now on, until `reset`, and stop paying for the others."""
        with self._exclusive(changes=True):
            self._keep_rank(self._kernel.rank)

    def _keep_rank(self, rank: int) -> None:
        raise NotImplementedError

    def _set_rank(self, rank: Rank, rank_range: RankRange) -> None:
        """Check the two arguments, and set `_ranks` to the lowest and highest candidate."""
        most = self._elements
        if isinstance(rank, str) and rank.lower() == "auto":
            if rank_range is not None and not (hasattr(rank_range, "__len__") and len(rank_range) == 2):
                raise UsageError(f"rank_range must be (lowest, highest), such as (3, 8), not {rank_range!r}")
            lowest, highest = AUTO_RANGE if rank_range is None else rank_range
            lowest = check.integer("the start of rank_range", lowest, 1, None if rank_range is None else most)
            highest = check.integer("the end of rank_range", highest, lowest)
            self._ranks = (min(lowest, most), min(highest, most))
            self._options.update(rank="auto", rank_range=self._ranks)
            return
        if rank_range is not None:
            raise UsageError("rank_range applies only with rank='auto': set that, or leave rank_range out")
        try:
            fixed = min(DEFAULT_RANK, most) if rank is None else check.integer("rank", rank, 1, most)
        except UsageError:
            raise UsageError(
                f"rank must be 'auto' or a whole number from 1 to M = {most}, not {rank!r}"
            ) from None
        self._ranks = (fixed, fixed)
        self._options["rank"] = fixed
