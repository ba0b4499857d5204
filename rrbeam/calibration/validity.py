"""Which of a source's settings a calibration depends on."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import warn

#: Compared when both sides know them, with the difference that still counts as the same. A
#: synthesiser lands a few hertz from what was asked.
_WHEN_KNOWN = {
    "board": None,
    "serial": None,
    "frequency": 100.0,
    "sample_rate": 10.0,
    "bandwidth": 10.0,
    "gain": 0.01,
    "rx_channels": None,
    "phase_inversion": None,
}
#: Left out of the settings when they are not used.
_ALWAYS = ("pick", "swap_iq")
#: Channels this far apart are out of step.
SKEW_SNAPSHOTS = 0.5


def warn_if_uncalibrated(live: bool, settings: Mapping[str, Any]) -> None:
    if live and not settings.get("calibrated"):
        warn(
            "the receiver is not calibrated, so the look points somewhere else and the beam may follow an "
            "interferer: run rrbeam calibrate, and give its file as --calibration"
        )


def differences(then: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """Each setting that has changed, in words."""
    known = [key for key in _WHEN_KNOWN if None not in (then.get(key), now.get(key))]
    changed = [
        f"{key.replace('_', ' ')} was {_show(then.get(key))} and is {_show(now.get(key))}"
        for key in (*known, *_ALWAYS)
        if not _same(then.get(key), now.get(key), _WHEN_KNOWN.get(key))
    ]
    moved = "the board was restarted or retuned since, which changes the phases between its chips"
    return changed + [moved] * retuned(then, now)


def retuned(then: Mapping[str, Any], now: Mapping[str, Any]) -> bool:
    """Whether the phases between chips are known to be new, as they are with a first `tuning_id`."""
    return "tuning_id" in now and "board" in then and then.get("tuning_id") != now["tuning_id"]


def _same(first: Any, second: Any, tolerance: float | None) -> bool:
    if tolerance is None:
        return bool(first == second or not (first or second))
    try:
        return bool(np.all(abs(np.subtract(first, second)) <= tolerance))
    except (TypeError, ValueError):
        return False


def _show(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(_show, value))
    if value is None:
        return "not set"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
