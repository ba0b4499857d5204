"""`open`: one door to scenes, recordings and boards."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .. import _checks as check
from .. import schemes
from ..array import Array, check_spacing
from ..errors import UsageError, warn
from ..scene import Scene
from .band import Band
from .base import Source
from .borrowed import Borrowed
from .synthetic import SceneSource

if TYPE_CHECKING:
    from ..calibration import Calibration

#: Below these, a value was probably meant in kHz, MHz or GHz.
LEAST_HERTZ = {"sample_rate": 1e3, "frequency": 1e6}


def open(
    source: Any,
    *,
    board: str | None = None,
    sample_rate: float | None = None,
    frequency: float | None = None,
    array: Array | None = None,
    pick: Sequence[int] | None = None,
    swap_iq: bool = False,
    remove_dc: bool = False,
    calibration: "Calibration | str | os.PathLike[str] | None" = None,
    band: tuple[float, float] | None = None,
    **options: Any,
) -> Source:
    """Open a Scene, a scene file, a recording, a board's URI, a pyadi-iio device or a Source of your own.

    `sample_rate` and `frequency` (Hz) set a board, and describe anything else. `board` names the
    kind of board to expect. `pick` selects and orders channels; `array` and `calibration` refer to the picked
    ones. `swap_iq` swaps I and Q, and `remove_dc` subtracts each channel's mean. After all of that,
    `band=(offset, width)` keeps `width` Hz round `offset` Hz from the carrier, at a lower sample rate.
    Other options belong to the format or the board: see docs/formats.md and docs/boards.md.
    """
    if sample_rate is not None:
        sample_rate = check.positive("sample_rate", sample_rate)
    if frequency is not None:
        frequency = check.positive("frequency", frequency)
    if isinstance(source, Source) and (pick is not None or swap_iq or remove_dc or calibration is not None):
        source = Borrowed(source)
    opened = _open_raw(source, board, {"sample_rate": sample_rate, "frequency": frequency}, options)
    try:
        if opened.array is not None and array is None and opened.paths and not isinstance(source, Source):
            check_spacing(opened.array)
        _condition(opened, pick, swap_iq, remove_dc)
        if array is not None:
            use_array(opened, array)
        if calibration is not None:
            from ..calibration import Calibration

            loaded = calibration if isinstance(calibration, Calibration) else Calibration.load(calibration)
            opened._use_calibration(loaded)
        return opened if band is None else Band(opened, band)
    except BaseException:
        opened.close()
        raise


def use_array(source: Source, array: Array) -> None:
    if not isinstance(array, Array):
        raise UsageError(f"array must be an Array, such as Array.ula({source.channels}), not {array!r}")
    if len(array) != source.channels:
        raise UsageError(
            f"array has {len(array)} elements but {source.name} has {source.channels} channels: "
            "correct the array, or choose channels with pick"
        )
    check_spacing(array)
    source.array, source._array_given = array, True


def _open_raw(source: Any, board: str | None, tuning: dict[str, Any], options: dict[str, Any]) -> Source:
    opened: Source
    scheme = schemes.of_address(source) if isinstance(source, str) else None
    if board is not None:
        scheme, options = scheme or schemes.BOARD, {"board": board, **options}
    elif hasattr(source, "rx") and not isinstance(source, Source):
        scheme = schemes.BOARD
    if scheme is not None:
        if scheme.source is None:
            raise UsageError(f"{source} can only be an output: name a recording, a scene or a receiver")
        opened = schemes.load(scheme.source)(source, **tuning, **options)
    else:
        if isinstance(source, Scene | Source):
            if options:
                name = "a scene" if isinstance(source, Scene) else source.name
                raise UsageError(f"{name} takes no option {', '.join(options)}: leave it out")
            opened = SceneSource(source) if isinstance(source, Scene) else source
        else:
            from .files import open_file

            opened = open_file(source, **tuning, **options)
        opened.sample_rate = tuning["sample_rate"] or opened.sample_rate
        opened.frequency = tuning["frequency"] or opened.frequency
    for name in tuning:
        if (value := getattr(opened, name)) is not None:
            opened.settings[name] = value
            if value < LEAST_HERTZ[name] and (tuning[name] or not isinstance(source, Scene | Source)):
                warn(
                    f"{opened.name} has a {name.replace('_', ' ')} of {value:g} Hz. If kHz, MHz or GHz was "
                    f"meant, give --{name.replace('_', '-')} with its unit, as in 30.72MHz or 2.4GHz"
                )
    return opened


def _condition(source: Source, pick: Sequence[int] | None, swap_iq: bool, remove_dc: bool) -> None:
    if pick is not None:
        if isinstance(pick, str) or not hasattr(pick, "__len__") or not len(pick):
            raise UsageError(f"pick must be a list of channel numbers, such as [0, 2], not {pick!r}")
        picked = [check.integer("each channel in pick", k, 0, source.channels - 1) for k in pick]
        if len(set(picked)) < len(picked):
            raise UsageError(f"pick names a channel twice: {picked}")
        source._conditioning().pick = source.settings["pick"] = picked
        source.channels = len(picked)
        if source.array is not None:
            source.array = Array(source.array.positions[picked])
    if swap_iq:
        source._conditioning().swap_iq = source.settings["swap_iq"] = True
    if remove_dc:
        source._conditioning().remove_dc = source.settings["remove_dc"] = True
