"""The Phaser as a source: an analog beam, and two digital channels to adapt."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as check
from ..._checks import Complex, Real
from ...array import Array
from ...calibration import Calibration
from ...calibration.measuring import UnusableReference
from ...calibration.phaser import HB100_KEY, HB100_RANGE, SUBARRAYS
from ...errors import BoardError, UsageError, warn
from ...estimation.probing import Prober
from . import hb100, link, probe
from .board import Board
from .phaser import Phaser, stepped
from .source import BoardSource

ELEMENTS = 8
SPACING_METRES = 0.014
#: A tone is put this share of the sample rate above the centre, where it would be removed as DC.
TONE_OFFSET = 0.1
#: A setting is probed in this many blocks. They are short, since two stale ones come before them.
PROBE_BLOCKS = 4
#: Where a 12-bit sample clips.
FULL_SCALE = 2047 / 2048

#: Windows are cut from ten points, so that the end elements are not wasted.
TAPERS = {
    "uniform": np.ones(ELEMENTS),
    "hamming": np.hamming(ELEMENTS + 2)[1:-1],
    "hann": np.hanning(ELEMENTS + 2)[1:-1],
    "blackman": np.blackman(ELEMENTS + 2)[1:-1],
}


class Subarrays(Array):
    """Channels that each sum some of `elements`: `sums` is (channels, elements).

    Positions are the subarrays' centres, and phases are relative to the first of them.
    """

    def __init__(self, elements: Array, sums: Complex, centres: Real) -> None:
        super().__init__(centres)
        self._elements = elements
        self._origin = Array(np.stack([elements.positions[0], centres[0]]))
        # Scaled so that the response in the analog beam's direction has an Array's usual size.
        self._sums = sums / (np.sqrt(np.mean(abs(sums).sum(axis=1) ** 2)) or 1)

    def steering(self, azimuth: ArrayLike, elevation: ArrayLike = 0.0) -> Complex:
        at_elements = (
            self._elements.steering(azimuth, elevation) / self._origin.steering(azimuth, elevation)[1]
        )
        return np.tensordot(self._sums, at_elements, 1)


class PhaserSource(BoardSource):
    """What `rrbeam.open` gives for a Phaser (CN0566): eight analog weights before two digital channels.

    Attributes
    ----------
    elements
        The `Array` of eight, from element 1 toward +y.
    array
        The two subarrays. Each `steer` and `load_weights` replaces it.

    Examples
    --------
    `virtual.options` holds the `radio_uri` of its Pluto.

    >>> import rrbeam as rb
    >>> from rrbeam.hil.virtual import Rig
    >>> with Rig("phaser") as virtual, rb.open(virtual.uri, **virtual.options) as phaser:
    ...     phaser.steer(10)
    ...     len(phaser.elements), phaser.read(1000).shape
    (8, (1000, 2))
    """

    #: What is measured of each setting.
    PROBE_SNAPSHOTS = 3200
    _board: Phaser

    def __init__(self, board: Phaser) -> None:
        request = board.request
        if request.taper is not None and request.analog_weights is not None:
            raise UsageError("analog_weights include any taper: give one of the two")
        self._taper = _taper(request.taper)
        self._fixed = request.analog_weights is not None
        weights = _weights("analog_weights", request.analog_weights) if self._fixed else self._taper
        super().__init__(board, board.configure())
        self.elements = Array.ula(ELEMENTS, SPACING_METRES, carrier=self.frequency)
        self._corrections: Complex = np.ones(ELEMENTS, complex)
        self._elements_calibrated = False
        self._apply(weights, None if self._fixed else 0.0)

    def steer(self, azimuth: float) -> None:
        """Point the analog stage at `azimuth`, within ±90 degrees. Older samples are discarded.

        Weights that were given as the option `analog_weights` stay as they are.
        """
        azimuth = check.number("the Phaser's azimuth", azimuth, -90, 90)
        if not self._fixed:
            # About each subarray's own centre, so that a recording needs only the two positions.
            toward = self.elements.steering(azimuth)
            centres = np.exp(2j * np.pi * self._centres()[:, 1] * np.sin(np.radians(azimuth)))
            toward[SUBARRAYS] /= centres[:, None]
            self._apply(self._taper * toward, azimuth)

    def load_weights(self, weights: ArrayLike) -> None:
        """Load eight complex `weights` w for `elements`. The channels then add up to a multiple of wᴴr."""
        self._apply(_weights("weights", weights), None)

    @contextlib.contextmanager
    def probing(self) -> Iterator[Prober]:
        """Interrupt the stream for a `with` block, and give a `Prober`. The weights come back afterwards.

        The Prober's `covariance()` is that of all eight elements, and its `adapt` finds weights for them.
        """
        self._need_both_channels("probed")
        self.flush()
        gains, clipped = self._conditioner.gains if self._conditioner else None, False

        def measure(weights: Complex) -> tuple[Complex, Complex]:
            nonlocal clipped
            if self._interrupted:
                raise InterruptedError
            self._board.load(loaded := stepped(weights.conj() * self._corrections))
            samples = probe.capture(self._board, self.PROBE_SNAPSHOTS // PROBE_BLOCKS, PROBE_BLOCKS)
            clipped |= bool(abs(samples.view(np.float32)).max() >= FULL_SCALE)
            covariance = np.cov(samples.T * (1 if gains is None else gains[:, None]))
            if not covariance.diagonal().all():
                raise BoardError(f"a channel of {self.name} is silent: raise --gain, and run rrbeam doctor")
            return (loaded / self._corrections).conj(), covariance

        try:
            yield Prober(self.elements, SUBARRAYS.tolist(), measure)
        finally:
            try:
                self._board.load(self._loaded)
            except BoardError:  # The board may still answer a new connection.
                self._mend()
        if clipped:
            warn(f"{self.name} clipped while it was probed, which spoils the result: lower the gain")

    def find_reference(self) -> bool:
        """Sweep for the kit's HB100 and tune beside it, then lower the gain if it could clip.

        A `frequency` or `gain` that was given at opening stays. Returns whether anything changed.
        """
        self.flush()
        with link.talking(self.name, "looking for the HB100"):
            return self._tune_beside(None if self._request.frequency else hb100.sweep(self._board))

    def _tune_beside(self, tone: float | None) -> bool:
        board = self._board
        if tone is not None:
            board.set_carrier(tone - TONE_OFFSET * board.device.sample_rate)
        lowered = self._request.gain is None and hb100.lower_gain(board)
        self.settings.update(board.read_back())
        self.frequency = self.settings["frequency"]
        self.elements = Array.ula(ELEMENTS, SPACING_METRES, carrier=self.frequency)
        self._apply(self._weights, self._azimuth)
        if self._azimuth is not None:
            self.steer(self._azimuth)
        return tone is not None or lowered

    def _apply(self, weights: Complex | Real, azimuth: float | None) -> None:
        self.flush()
        self._board.load(loaded := stepped(weights.conj() * self._corrections))
        self._weights, self._azimuth = weights, azimuth
        self.settings["analog_azimuth"] = azimuth
        self.settings["analog_weights"] = [[w.real, w.imag] for w in loaded.conj().round(6).tolist()]
        sums = np.zeros((2, ELEMENTS), complex)
        np.put_along_axis(sums, SUBARRAYS, (loaded / self._corrections)[SUBARRAYS], axis=1)
        picked = self.settings.get("pick", [0, 1])
        self.array = Subarrays(self.elements, sums[picked], self._centres()[picked])
        self._loaded = loaded

    def _centres(self) -> Real:
        return self.elements.positions[SUBARRAYS].mean(axis=1)

    def _reconnect(self) -> Board:
        board: Any = super()._reconnect()
        board.load(self._loaded)
        return board

    def _use_calibration(self, calibration: Calibration) -> None:
        if HB100_KEY in calibration.settings and self._request.frequency is None:
            tone = check.number(
                f"the calibration's {HB100_KEY}", calibration.settings[HB100_KEY], *HB100_RANGE
            )
            with link.talking(self.name, "being tuned"):
                self._tune_beside(tone)
        super()._use_calibration(Calibration(calibration.corrections, settings=calibration.settings))
        if calibration.elements is not None:
            self._corrections, self._elements_calibrated = calibration.elements, True
            self._apply(self._weights, self._azimuth)

    def _need_both_channels(self, doing: str) -> None:
        if "pick" in self.settings or "swap_iq" in self.settings:
            raise UsageError(
                f"the Phaser is {doing} with both channels as they come: leave out pick and swap_iq"
            )

    def _compare_elements(self, observe: Callable[[], Complex]) -> Complex:
        """Each element's response, from pairs with one element on in each subarray.

        The two are sampled together, so the reference's own phase and level cancel.
        """
        self._need_both_channels("calibrated")
        upper, lower = SUBARRAYS
        response = np.ones(ELEMENTS, complex)
        before = self._weights, self._azimuth

        def lower_over_upper(first: int, second: int, sign: int = 1) -> complex:
            self._apply(np.eye(ELEMENTS)[first] + sign * np.eye(ELEMENTS)[second], None)
            wanted = self._loaded / self._corrections
            return observe()[1] * wanted[first] / wanted[second]

        try:
            inverted = lower_over_upper(upper[0], lower[0], -1)
            for element in lower:
                response[element] = lower_over_upper(upper[0], element)
            if abs(inverted / response[lower[0]] - 1) > 0.5:
                raise UnusableReference(
                    "the strongest signal does not follow the analog weights, so it is a spur: "
                    "switch the reference on or bring it closer, and check the frequency"
                )
            for element in upper[1:]:
                response[element] = response[lower[-1]] / lower_over_upper(element, lower[-1])
        finally:
            self._apply(*before)
        return response


def _taper(given: Any) -> Real:
    if given is None or isinstance(given, str):
        return TAPERS[check.choice("taper", given or "uniform", TAPERS)]
    gains = check.finite_array("taper", given, float)
    if gains.shape != (ELEMENTS,) or gains.min() < 0 or not gains.any():
        raise UsageError(f"taper must be one of {', '.join(TAPERS)}, or {ELEMENTS} gains from 0 up")
    return gains


def _weights(name: str, given: Any) -> Complex:
    if isinstance(given, str | os.PathLike):
        from ...textfiles.vectors import load_vector

        given = load_vector(given)
    weights = check.finite_array(name, given, complex)
    if weights.shape != (ELEMENTS,) or not weights.any():
        raise UsageError(f"{name} must be {ELEMENTS} complex numbers, not all 0; got shape {weights.shape}")
    return weights
