"""How long a beamformer remembers and how often it refreshes, to suit a source."""

import math
from typing import Any

from .. import _checks as check
from ..beamformers.bank import slowing
from ..beamformers.block import BLOCK_FORGETTING, UPDATE_EVERY
from ..errors import UsageError, warn
from ..sources.base import Source

#: What Smi and Robust get when the sample rate is known.
MEMORY_SECONDS = 0.1
REFRESH_SECONDS = 0.02
#: A memory holds this many refresh intervals, or the weights would rest on a small part of the snapshots.
INTERVALS = 4
#: A signal that moves is smeared over the memory. So tracking has a short one, and at most this share of
#: a recording.
TRACK_SECONDS, TRACK_SHARE = 0.02, 1 / 32


def in_snapshots(source: Source, options: dict[str, Any]) -> dict[str, Any]:
    """`options` with `forgetting` for `memory`, and `update_every` for `refresh`."""
    options = dict(options)
    for name in ("memory", "refresh"):
        if name in options and source.sample_rate is None:
            raise UsageError(
                f"{name}= needs the sample rate, which {source.name} lacks: open it with sample_rate="
            )
    rate = source.sample_rate or 0
    if "memory" in options:
        options["forgetting"] = 1 - 1 / max(check.positive("memory", options.pop("memory")) * rate, 2)
    if "refresh" in options:
        interval = rate / check.positive("refresh", options.pop("refresh"))
        options["update_every"] = round(min(max(interval, 1), 2**60))
    return options


def refresh_interval(sample_rate: float | None) -> int:
    """The snapshots between refreshes on an endless stream."""
    return UPDATE_EVERY if sample_rate is None else max(round(sample_rate * REFRESH_SECONDS), 64)


def block_schedule(source: Source, options: dict[str, Any]) -> dict[str, Any]:
    """Whichever is not given follows the source and the other. A recording gets some 64 refreshes or more."""
    forgetting, every = options.get("forgetting"), options.get("update_every")
    rate, memory = source.sample_rate or 0, None
    usual, slower = rate * MEMORY_SECONDS, slowing(options.get("subbands", 1), bool(options.get("track")))
    if options.get("track"):
        usual = min(rate * TRACK_SECONDS, (source.length or math.inf) * TRACK_SHARE)
        usual = max(usual, slower / (1 - BLOCK_FORGETTING))
    if forgetting is not None:
        memory = 1 / max(1 - check.positive("forgetting", forgetting, 1), 1e-30)
    if every is None:
        intervals = []
        if source.sample_rate is not None:
            intervals.append(refresh_interval(source.sample_rate))
        if source.length is not None:
            intervals.append(min(max(source.length // 64, UPDATE_EVERY), 1 << 16))
        if intervals and (limit := memory or (options.get("track") and usual)):
            intervals.append(max(round(limit / INTERVALS), UPDATE_EVERY))
        every = min(intervals, default=UPDATE_EVERY)
        if "subbands" in options:  # Each refresh is then many designs.
            every = max(every, min(UPDATE_EVERY * slower, round((memory or 2**60) / INTERVALS)))
    elif check.integer("update_every", every, 1, 2**60) > max(memory or every, UPDATE_EVERY):
        warn(
            f"the memory of {memory:,.0f} snapshots is shorter than the {every:,} between refreshes, so most "
            "snapshots are never learnt from: lengthen the memory, or refresh more often"
        )
    if forgetting is None:
        forgetting = max(1 - 1 / max(usual, INTERVALS * every), BLOCK_FORGETTING ** (1 / slower))
    return {"forgetting": forgetting, "update_every": every}
