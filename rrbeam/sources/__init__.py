"""`open`: one door to scenes, recordings and boards."""

from __future__ import annotations  # help() then shows ArrayLike by its name.

import math
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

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
#: The options that the format or the receiver checks and applies.
_PASSED_ON = (
    *("datatype", "channels", "layout", "variable", "iq", "gain", "bandwidth", "rx_channels", "keep_tx"),
    *("buffer_size", "timeout", "reconnect", "radio_uri", "taper", "analog_weights"),
)


def open(
    source: Any,
    *,
    sample_rate: float | None = None,
    frequency: float | None = None,
    array: Array | None = None,
    pick: Sequence[int] | None = None,
    swap_iq: bool = False,
    remove_dc: bool = False,
    calibration: Calibration | str | os.PathLike[str] | None = None,
    band: tuple[float, float] | None = None,
    datatype: str | None = None,
    channels: int | None = None,
    layout: str | None = None,
    variable: str | Sequence[str] | None = None,
    iq: str | None = None,
    board: str | None = None,
    gain: float | Sequence[float] | None = None,
    bandwidth: float | None = None,
    rx_channels: Sequence[int] | None = None,
    keep_tx: bool | None = None,
    buffer_size: int | None = None,
    timeout: float | None = None,
    reconnect: bool | None = None,
    radio_uri: str | None = None,
    taper: str | Sequence[float] | None = None,
    analog_weights: ArrayLike | os.PathLike[str] | None = None,
    **options: Any,
) -> Source:
    """Open a recording, a receiver or a scene, and give a `Source` of (N, M) snapshots.

    An option that the source does not take is an error.

    Parameters
    ----------
    source
        A file: SigMF, NumPy, MATLAB, HDF5, WAV, CSV, KrakenSDR, raw, or a scene in TOML. A list of files,
        one for each channel. "-" for standard input. A NumPy array, a `Scene`, or a `Source` of your own.
        A board's URI ("ip:HOST", "usb:1.2.5", "serial:DEVICE", "local:"), or a pyadi-iio object.
        "kraken:HOST[:PORT]" for a KrakenSDR, or "zmq:HOST:PORT" for a ZeroMQ publisher.
    sample_rate, frequency
        The rate and the carrier in Hz. They set a board and tune a KrakenSDR, and describe anything else.
        By default they are the source's own.
    pick
        The channels to keep, in order, such as [2, 0]. All by default.
    swap_iq, remove_dc
        Swap I and Q, and subtract each channel's mean.
    array, calibration
        For the picked channels: an `Array` (by default the source's own, if it has one), and a
        `Calibration` or its file (by default none).
    band
        (offset from the carrier, width) in Hz. After all the above, only that is kept, at a lower sample
        rate. By default, the whole band.
    datatype
        Raw files: how samples are stored, as a SigMF datatype such as "ci16_le" or "cu8". The default is
        what the name's ending says, or else "cf32_le". ZeroMQ takes only "cf32_le".
    channels
        Files and ZeroMQ: how many are interleaved. By default a raw file has 1, and other files tell.
        ZeroMQ needs it.
    layout
        Arrays and tables: "time-first" or "channels-first". By default the shape tells.
    variable
        MATLAB, HDF5 and .npz: the array's name, such as "rx" or "run.iq", or "a,b,c" for one a channel, or
        "I,Q". A SigMF archive: the recording's name. By default it is found, if there is no doubt.
    iq
        Arrays and tables of real columns: "pairs" is I0 Q0 I1 Q1, and "halves" is I0 I1 Q0 Q1. By default
        the file tells.
    board
        Boards: the kind to insist on, "pluto", "ad9361", "fmcomms5", "phaser", "ad9081" or "quad-mxfe".
        By default it is recognised.
    gain
        Boards and KrakenSDR: in dB, one value or one for each channel. An AD9081 has none. By default it
        stays as it is, or becomes 30 if an AD936x had its AGC on.
    bandwidth
        AD936x boards and the Phaser: the analog filter's width in Hz. By default it stays as it is.
    rx_channels
        Boards other than the Phaser: stream only these, such as [0, 2], to lighten the link. All by default.
    keep_tx
        Boards: True leaves the transmitter alone. By default it is muted.
    buffer_size
        Boards: the snapshots in each block (default 65,536).
    timeout
        Boards, KrakenSDR and ZeroMQ: the seconds of silence after which it has failed (default 5).
    reconnect
        Boards, KrakenSDR and ZeroMQ: True retries after a failure, and marks a gap. By default it stops.
    radio_uri
        The Phaser: its Pluto, such as "ip:phaser.local:50901". There is no default.
    taper
        The Phaser: "uniform" (default), "hamming", "hann", "blackman", or eight linear gains.
    analog_weights
        The Phaser: eight complex weights, or a file of them, which then stay. By default it can be steered.
    **options
        There are no more. A misspelt one is refused.

    Returns
    -------
    Source
        A receiver's is a `LiveSource`, a board's a `BoardSource`, and the Phaser's a `PhaserSource`.

    Examples
    --------
    >>> import numpy as np, rrbeam as rb
    >>> np.arange(8000, dtype="<i2").tofile("capture.bin")
    >>> with rb.open("capture.bin", datatype="ci16_le", channels=4, pick=[2, 0]) as source:
    ...     source.read().shape
    (1000, 2)

    A virtual Pluto stands in for "ip:192.168.2.1" here:

    >>> from rrbeam.hil.virtual import Rig
    >>> with Rig("pluto") as virtual, rb.open(virtual.uri, frequency=2.4e9, gain=30) as source:
    ...     source.read(1000).shape
    (1000, 2)
    """
    named = locals()
    options |= {name: named[name] for name in _PASSED_ON if named[name] is not None}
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
    if (
        opened.paths
        and (opened.sample_rate or 0) / 2 > (opened.frequency or math.inf) >= LEAST_HERTZ["frequency"]
    ):
        warn(f"{opened.name} has a sample rate over twice its carrier: check that the two are not swapped")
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
