"""The block: a stream for each antenna in, and one for each beam out."""

import os
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import _checks as check
from .._checks import Complex
from ..array import Array
from ..calibration import Calibration
from ..constraints import Constraints
from ..errors import RrbeamError, UsageError, warn
from ..pipeline import Plan
from ..sources import open as open_source
from ..sources.base import Source
from ..textfiles.geometry import parse_array

PORT = "steer"
_WORK_DONE = -1
_KEYS = ("azimuth", "elevation", "beam", "freeze")


class Beamformer(gr.sync_block):
    """Beamforms one complex stream for each antenna into one for each look, as `rrbeam run` does.

    Any thread may call `set_look` and `set_frozen`. The message port "steer" takes an azimuth, a pair that
    ends in one, or a dictionary with any of "azimuth", "elevation", "beam" and "freeze".

    Parameters
    ----------
    array
        An Array, a description such as "ula:4:0.5", or a file of positions.
    look, elevation
        The signal's direction in degrees. Both are 0 by default. A list of azimuths gives a beam for each.
    nulls, derivatives
        Azimuths in degrees that get zero gain (by default none), and the order, 0 (default) to 2, to which
        the main lobe is flattened.
    algorithm
        A name such as "smi" or "jio-rls". The default is "robust".
    sample_rate
        In Hz. It sets the memory and the refresh to those of a live run. By default they are the class's own.
    frequency
        The carrier in Hz, for an array in metres and for subbands. Unknown by default.
    calibration
        A Calibration, or a file from `rrbeam calibrate`, whose gains and phases are applied. None by default.
    **options
        As for `rrbeam.Pipeline`: track, subbands, memory, refresh, and the algorithm's own.

    Examples
    --------
    >>> from rrbeam.gnuradio import Beamformer
    >>> block = Beamformer(array="ula:4:0.5", look=10)
    >>> block.set_look(20)
    >>> block.beamformer.weights.shape
    (4,)
    """

    def __init__(
        self,
        array: Array | str | os.PathLike[str],
        look: float | Sequence[float] = 0.0,
        *,
        elevation: float = 0.0,
        nulls: Sequence[float] = (),
        derivatives: int = 0,
        algorithm: str | None = None,
        sample_rate: float | None = None,
        frequency: float | None = None,
        calibration: Calibration | str | os.PathLike[str] | None = None,
        **options: Any,
    ) -> None:
        if isinstance(array, str | os.PathLike):
            array = parse_array(array, carrier=frequency)
        if not isinstance(array, Array):
            raise UsageError(f"array must be an Array or a description such as 'ula:4:0.5', not {array!r}")
        inputs = Source("the flowgraph", len(array))
        open_source(inputs, array=array, sample_rate=sample_rate, frequency=frequency)
        plan = Plan(look, elevation, nulls, derivatives, algorithm=algorithm, options=options)
        #: The rrbeam beamformer at work, with its `weights`, `save` and the rest.
        self.beamformer = plan.build(inputs)
        self._array, self._looks = array, plan.looks
        self._shape: dict[str, Any] = {"nulls": plan.nulls, "derivatives": plan.derivatives}
        self._gains = None if calibration is None else _gains(calibration, inputs)
        self._frozen = False
        self._steering = threading.Lock()
        super().__init__("rrbeam", [np.complex64] * len(array), [np.complex64] * len(self._looks))
        # Every input carries the receiver's tags, and a beam should have them once.
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.message_port_register_in(pmt.intern(PORT))
        self.set_msg_handler(pmt.intern(PORT), self._obey)

    def set_look(
        self, azimuth: float | Sequence[float] | None, elevation: float | None = None, *, beam: int = 0
    ) -> None:
        """Turn beam number `beam` (default 0), keeping its nulls and what was learnt.

        `azimuth` and `elevation` are in degrees, and None keeps one as it is. A list of azimuths turns the
        next beams too.
        """
        azimuths: list[Any] = list(azimuth) if np.iterable(azimuth) else [azimuth]
        check.integer("the number of looks", len(azimuths), 1, len(self._looks))
        beam = check.integer("beam", beam, 0, len(self._looks) - len(azimuths))
        with self._steering:
            looks = list(self._looks)
            for number, one in enumerate(azimuths, beam):
                old = looks[number]
                looks[number] = (
                    old[0] if one is None else check.number("azimuth", one, -360, 360),
                    old[1] if elevation is None else check.number("elevation", elevation, -90, 90),
                )
            self.beamformer.steer([Constraints.toward(self._array, *look, **self._shape) for look in looks])
            self._looks = looks

    def set_frozen(self, frozen: bool) -> None:
        """Hold the weights if `frozen` is True. With False, adapt again."""
        self._frozen = bool(frozen)

    def work(self, input_items: Sequence[Complex], output_items: Sequence[Complex]) -> int:
        """GNU Radio calls this with each antenna's `input_items`, to fill each beam's `output_items`."""
        snapshots = np.stack(input_items, axis=1)
        if self._gains is not None:
            snapshots *= self._gains
        try:
            beams = self.beamformer.process(snapshots, adapt=not self._frozen).reshape(len(snapshots), -1)
        except RrbeamError as error:  # An exception would leave the flowgraph hanging.
            warn(f"the beamformer has stopped: {error}")
            return _WORK_DONE
        for number, out in enumerate(output_items):
            out[:] = beams[:, number]
        for tag in self.get_tags_in_window(0, 0, len(beams)):
            tag.offset += getattr(self.beamformer, "latency", 0)
            for number in range(len(output_items)):
                self.add_item_tag(number, tag)
        return len(beams)

    def _obey(self, message: Any) -> None:
        try:
            orders = _orders(pmt.to_python(message))
            if orders.get("azimuth") is not None or "elevation" in orders:
                self.set_look(orders.get("azimuth"), orders.get("elevation"), beam=orders.get("beam", 0))
            self.set_frozen(orders.get("freeze", self._frozen))
        except (ValueError, TypeError, RuntimeError) as error:  # pmt raises the last two.
            warn(f"a message to the beamformer was ignored: {error}")


def _orders(message: Any) -> dict[str, Any]:
    if isinstance(message, tuple) and len(message) == 2 and isinstance(message[0], str | None):
        message = {message[0] if message[0] in _KEYS else "azimuth": message[1]}
    orders = message if isinstance(message, dict) else {"azimuth": message}
    return {
        check.choice("each key", "azimuth" if key == "look" else key, _KEYS): orders[key] for key in orders
    }


def _gains(calibration: Calibration | str | os.PathLike[str], inputs: Source) -> Complex:
    if not isinstance(calibration, Calibration):
        calibration = Calibration.load(calibration)
    if calibration.delays is not None and calibration.delays.any():
        warn(f"the calibration's delays are left out: delay the inputs by {calibration.delays.round(2)}")
    return calibration.corrections_for(inputs.channels, inputs.settings).astype(np.complex64)
