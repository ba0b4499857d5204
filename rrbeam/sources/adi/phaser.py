"""The Phaser (CN0566): an analog stage at one URI, and the Pluto behind it at another.

pyadi-iio's CN0566 class sends the LO to the transmit mixer as soon as it is made, so this module
drives the parts that the class is built from.
"""

import dataclasses
import time
from typing import Any

import numpy as np

from ..._checks import Complex, Real
from ...errors import BoardError, UsageError, warn
from . import library, link
from .ad936x import Ad9361, Pluto
from .board import Board, Leftover, check_range, differs

INTERMEDIATE_FREQUENCY = 2.2e9
#: That of the HB100 source in the kit.
DEFAULT_FREQUENCY = 10.525e9
#: Where the VCO can put the LO: from 10.5 to about 13 GHz.
FREQUENCIES = (8.3e9, 10.8e9)
#: The PLL sees the LO divided by this.
LO_DIVIDER = 4
#: The setting of its MUXOUT pin that shows its lock, and how long that may take.
LOCK_DETECT, LOCK_SECONDS = 6, 0.05
GAIN_STEPS, PHASE_STEPS = 127, 128

_WIRING = (["BEAM0", "BEAM1"], [[1], [2]], [list(range(1, 9))], {1: [7, 8, 5, 6], 2: [3, 4, 1, 2]})
_RECEIVE_ONLY = {
    "sequencer_enable": False,
    "beam_mem_enable": False,
    "bias_mem_enable": False,
    "pol_state": False,
    "pol_switch_enable": False,
    "tr_source": "spi",
    "tr_switch_enable": True,
    "external_tr_polarity": True,
    "rx_vga_enable": True,
    "rx_vm_enable": True,
    "rx_lna_enable": True,
    "rx_lna_bias_current": 8,
    "rx_vga_vm_bias_current": 22,
    "lna_bias_out_enable": False,  # The board's LNAs bias themselves.
    "mode": "rx",
}
#: Use the board's own LO, and keep the ADAR1000s receiving.
_RECEIVE_PINS = {"vctrl_1": 1, "tr": 0, "rx_load": 0}
_LO_TO_TRANSMITTER = "vctrl_2"
#: The output pins in the order of ADI's device tree, for a libiio 1.x that does not pass their labels on.
_PINS = "div_s0 rx_load tr div_s1 div_s2 div_mr vctrl_1 vctrl_2 tx_sw burst"


class Phaser(Board):
    name = "phaser"
    title = "Phaser"
    adc_name = "adf4159"
    options = (
        *(name for name in Ad9361.options if name != "rx_channels"),
        *("radio_uri", "taper", "analog_weights"),
    )

    @classmethod
    def recognises(cls, context: Any) -> bool:
        names = [device.name or "" for device in context.devices]
        return cls.adc_name in names and any("adar1000" in name for name in names)

    def attach(self) -> Any:
        request, adi = self.request, library.load()[1]
        if request.radio_uri is None:
            raise UsageError(
                f"{self.uri} is the Phaser's analog half: name its Pluto too, with --radio-uri. "
                "The Phaser's Raspberry Pi forwards it on port 50901"
            )
        uri = link.check_uri(request.radio_uri, "radio_uri")
        context = link.connect(uri, request.timeout)
        if not Ad9361.recognises(context):
            raise BoardError(f"there is no Pluto at {uri}: give the Phaser's Pluto as --radio-uri")
        self.radio = Pluto(context, uri, dataclasses.replace(request, frequency=INTERMEDIATE_FREQUENCY))
        self.pll = link.bind(adi.adf4159, self.context, self.uri)
        self.beamformers = link.bind(adi.adar1000_array, self.context, self.uri, *_WIRING)
        # The LO lies above the carrier, so the mixer turns the spectrum over.
        self.mirrored = True
        return self.radio.device

    def mute(self) -> None:
        self._set_pins({_LO_TO_TRANSMITTER: 0})
        self.radio.mute()

    def check(self) -> None:
        check_range(self, "frequency", self.request.frequency, *FREQUENCIES, "Hz")
        self.radio.check()
        self._pins()

    def leftovers(self) -> list[Leftover]:
        return self.radio.leftovers()

    def tune(self) -> None:
        carrier = self.request.frequency or (self.carrier() if self.ready() else DEFAULT_FREQUENCY)
        self.radio.tune()
        self._set_pins(_RECEIVE_PINS)
        self.pll.ramp_mode = "disabled"
        self.set_carrier(carrier)
        if self._unlocked():
            warn(
                f"the PLL of {self.uri} reports no lock at {carrier / 1e9:g} GHz, so it may hear another "
                "frequency: try a --frequency nearer to 10.5 GHz, and check the board's supply"
            )
        for chip in self.beamformers.devices.values():
            for name, value in _RECEIVE_ONLY.items():
                setattr(chip, name, value)
            for element in chip.channels:
                element.rx_enable = True

    def read_back(self) -> dict[str, Any]:
        return {**self.radio.read_back(), "frequency": self.carrier(), "radio_uri": self.radio.uri}

    def notes(self) -> list[str]:
        untuned = (
            f"it is not tuned; rrbeam will tune it ({DEFAULT_FREQUENCY / 1e9:g} GHz without --frequency)"
        )
        return self.radio.notes() + [untuned] * (not self.ready())

    def ready(self) -> bool:
        low, high = FREQUENCIES
        return low <= self.carrier() <= high and not differs(self.device.rx_lo, INTERMEDIATE_FREQUENCY)

    def release(self) -> None:
        self.radio.release()
        self.device = None

    def load(self, multipliers: Complex) -> None:
        """Set what each element is multiplied by, at most 1 in size."""
        gains, phases = _steps(multipliers)
        with link.talking(self.uri, "loading the analog weights"):
            for element, gain, phase in zip(self.beamformers.elements.values(), gains, phases, strict=True):
                element.rx_gain = int(gain)
                element.rx_attenuator = not gain
                element.rx_phase = float(phase)
            self.beamformers.latch_rx_settings()

    def set_carrier(self, carrier: float) -> None:
        if differs(self.carrier(), carrier):
            self.pll.frequency = round((carrier + self.device.rx_lo) / LO_DIVIDER)
        self.pll.enable = 0  # This writes "powerdown", and loads the PLL's registers.

    def carrier(self) -> float:
        return float(LO_DIVIDER * self.pll.frequency - self.device.rx_lo)

    def _unlocked(self) -> bool:
        """Whether the PLL says so. Its pin is put back for radar programs, which time their ramps by it."""
        pin = self.context.find_device("one-bit-adc-dac").find_channel("voltage0", False)
        choice = self.context.find_device(self.adc_name).debug_attrs.get("adi,muxout-select")
        if pin is None or choice is None:
            return False
        usual, choice.value, self.pll.enable = choice.value, str(LOCK_DETECT), 0
        if low := not int(pin.attrs["raw"].value):
            time.sleep(LOCK_SECONDS)
            low = not int(pin.attrs["raw"].value)
        choice.value, self.pll.enable = usual, 0
        return low

    def _pins(self) -> dict[str, Any]:
        """pyadi-iio keeps these on its class, where two connections would share them."""
        outputs = [pin for pin in self.context.find_device("one-bit-adc-dac").channels if pin.output]
        if all("label" in pin.attrs for pin in outputs):
            return {pin.attrs["label"].value.lower(): pin.attrs["raw"] for pin in outputs}
        usual = {f"voltage{number}": label for number, label in enumerate(_PINS.split())}
        if {pin.id for pin in outputs} != set(usual):
            raise BoardError(
                f"the pins of {self.uri} have no labels, and are not the {len(usual)} of ADI's device tree: "
                "use the rpi-cn0566 overlay, or libiio 0.x, on the Raspberry Pi"
            )
        return {usual[pin.id]: pin.attrs["raw"] for pin in outputs}

    def _set_pins(self, levels: dict[str, int]) -> None:
        pins = self._pins()
        for label, level in levels.items():
            pins[label].value = str(level)


def stepped(multipliers: Complex) -> Complex:
    """The nearest that the steps allow, with the largest at full gain."""
    gains, phases = _steps(multipliers / abs(multipliers).max())
    return np.asarray(gains / GAIN_STEPS * np.exp(1j * np.radians(phases)), complex)


def _steps(multipliers: Complex) -> tuple[Real, Real]:
    """Gain codes, and phases in degrees."""
    states = np.rint(np.angle(multipliers) / (2 * np.pi) * PHASE_STEPS) % PHASE_STEPS
    return np.rint(GAIN_STEPS * abs(multipliers)), states * 360 / PHASE_STEPS
