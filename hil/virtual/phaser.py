"""The virtual Phaser (CN0566): eight elements, two ADAR1000s, a high-side LO and a Pluto."""

import dataclasses
import functools
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

import rrbeam as rb

from .ad936x import Pluto
from .context import Device, add_channel, add_device, new_context
from .samples import Samples, Words

SPACING_METRES = 0.014
PHASE_STEP = 2.8125
#: Each element's 128 phase states have fixed errors of these rms sizes.
STATE_ERROR_DEG, STATE_ERROR_DB = 2.0, 0.2
#: What a write to an ADAR1000 takes: a round trip to iiod, and some SPI transfers.
WRITE_SECONDS = 0.0005
#: What the VCO reaches, and the setting of the PLL's MUXOUT pin that shows its lock.
LO_RANGE, LOCK_DETECT = (10.4e9, 13.1e9), 6
#: What gets through an element at gain 0, and through its attenuator.
LEAKAGE, ATTENUATOR = 0.02, 0.1
#: The element on each input of the chip that feeds each digital channel, counted from 1.
WIRING = {"BEAM0": (7, 8, 5, 6), "BEAM1": (3, 4, 1, 2)}

_CHIP_OFF = (
    "rx_en tx_en tr_spi tr_source rx_vga_enable rx_vm_enable rx_lna_enable tx_vga_enable tx_vm_enable "
    "tx_drv_enable bias_current_rx bias_current_rx_lna bias_current_tx bias_current_tx_drv rx_load_spi "
    "tx_load_spi sequencer_enable sw_drv_en_tr sw_drv_en_pol sw_drv_tr_state pol"
)
_CHIP_ON = "beam_mem_enable bias_mem_enable lna_bias_out_enable"
_PLL_DEBUG = (
    "delay-start-word delay-clk-sel-pfd-x-clk1-enable delay-start-enable ramp-delay-enable "
    "txdata-trigger-delay-enable single-full-triangle-enable txdata-trigger-enable"
)
_PINS = "DIV_S0 RX_LOAD TR DIV_S1 DIV_S2 DIV_MR VCTRL_1 VCTRL_2 TX_SW BURST"


class Phaser(Pluto):
    """Weights act only once latched. It hears emitters when it is tuned within 9.9 to 10.8 GHz.

    With `hb100` (Hz), tones stay at that frequency and do not follow the tuning. `spur` is the amplitude,
    in ADC counts, of a line that enters after the analog stage. `ideal` leaves out the phase states' errors.
    """

    #: With libiio 1.x on the Raspberry Pi, a pin has no `label` attribute.
    labelled = True
    #: A PLL can fail to lock even within its range.
    locks = True

    def __init__(
        self, *, hb100: float | None = None, spur: float = 0, ideal: bool = False, **options: Any
    ) -> None:
        self._hb100, self._spur = hb100, spur
        gains, phases = np.random.default_rng([options.get("seed", 0), 1]).normal(0, not ideal, (2, 8, 128))
        #: By element and phase state.
        self.state_errors = 10 ** (STATE_ERROR_DB * gains / 20) * np.exp(
            1j * np.radians(STATE_ERROR_DEG * phases)
        )
        super().__init__(**options)

    def describe(self, sample_rate: int) -> list[Element]:
        root = new_context(hw_model="virtual CN0566")
        for label in WIRING:
            values = dict.fromkeys(_CHIP_OFF.split(), 0) | dict.fromkeys(_CHIP_ON.split(), 1)
            chip = add_device(root, "adar1000", {"label": label, **values})
            for path in range(4):
                state = {"hardwaregain": 0, "phase": 0, "attenuation": 1, "powerdown": 1}
                add_channel(chip, f"voltage{path}", "input", state)
        debug = {f"adi,{name}": 0 for name in _PLL_DEBUG.split()}
        pll = add_device(root, "adf4159", debug={**debug, "adi,muxout-select": 15})
        sweep = {f"frequency_deviation_{name}": 0 for name in ("range", "step", "time")}
        ramp = {"ramp_mode": "continuous_triangular", "ramp_mode_available": "disabled continuous_triangular"}
        add_channel(pll, "altvoltage0", "output", {"frequency": 6 * 10**9, "powerdown": 1, **sweep, **ramp})
        pins = add_device(root, "one-bit-adc-dac")
        outputs = [(number, "output", label) for number, label in enumerate(_PINS.split())]
        for number, direction, label in [(0, "input", "MUXOUT"), *outputs]:
            named = {"label": label} if self.labelled else {}
            add_channel(pins, f"voltage{number}", direction, {**named, "raw": 0})
        add_channel(add_device(root, "ad7291"), "voltage0", "input", {"raw": 1475, "scale": 0.61})
        #: Each element's own gain and phase, which calibration has to find.
        self.element_errors = self.draw_errors(8, 1.5, 35)
        return [root, *super().describe(sample_rate)]

    def antennas(self) -> rb.Array:
        return _antennas(10.525e9)

    def power_on(self) -> None:
        #: The latched weights, (2, 8).
        self.latched = np.zeros((2, 8), complex)

    def carrier(self) -> float:
        """The frequency at the antennas that lands in the middle of the baseband."""
        lo = 4 * self.contexts[0].find("adf4159").number("OUTPUT altvoltage0", "frequency")
        return lo - self.chips[0].number("OUTPUT altvoltage0", "frequency")

    def transmitting(self) -> bool:
        drivers = any(chip.number("", "tx_en") for chip in self._beamformers())
        return drivers or self._pin("VCTRL_2") or super().transmitting()

    def write(self, device: Device, place: str, name: str, value: str) -> None:
        if self.paced and device.name == "adar1000":
            self._clock.sleep(WRITE_SECONDS)
        super().write(device, place, name, value)

    def apply(self, device: Device, place: str, name: str, value: str) -> None:
        super().apply(device, place, name, value)
        if device.name == "adf4159" and name == "powerdown":  # This loads its registers.
            shown = device.number("DEBUG", "adi,muxout-select") == LOCK_DETECT and self._locked()
            self.contexts[0].find("one-bit-adc-dac").set("INPUT voltage0", "raw", int(shown))
        elif name == "phase":
            device.set(place, name, round(float(value) / PHASE_STEP) % 128 * PHASE_STEP)
        elif name == "rx_load_spi":
            label = device.label
            for path, element in enumerate(WIRING[label]):
                place = f"INPUT voltage{path}"
                state = round(device.number(place, "phase") / PHASE_STEP)
                weight = _weight(device, place) * self.state_errors[element - 1, state]
                self.latched[list(WIRING).index(label), element - 1] = weight

    def response(self) -> NDArray[Any]:
        stages = ("rx_en", "rx_vga_enable", "rx_vm_enable", "rx_lna_enable")
        working = [
            all(chip.number("", stage) for stage in stages) and not chip.number("", "beam_mem_enable")
            for chip in self._beamformers()
        ]
        return (super().response() * working) @ (self.latched * self.element_errors) / 2

    def digitised(self, scene: rb.Scene, **effects: Any) -> Samples:
        if not (self._locked() and self._pin("VCTRL_1") and 9.9e9 <= self.carrier() <= 10.8e9):
            scene = scene.replace(signal=None, interferers=())
        if self._hb100:
            offset = (self._hb100 - self.carrier()) / self.sample_rate()
            heard = [e for e in scene.emitters if e.waveform != "tone" or abs(offset) < 0.5]
            moved = [dataclasses.replace(e, frequency=offset) if e.waveform == "tone" else e for e in heard]
            scene = scene.replace(signal=None, interferers=moved)
        if scene.emitters:
            scene = scene.replace(array=_antennas(self.carrier()))
        samples = super().digitised(scene, mirrored=True)
        return _WithSpur(samples, self._spur) if self._spur else samples

    def _locked(self) -> bool:
        pll, place = self.contexts[0].find("adf4159"), "OUTPUT altvoltage0"
        steady = pll.get(place, "ramp_mode") == "disabled" and not pll.number(place, "powerdown")
        return self.locks and steady and LO_RANGE[0] <= 4 * pll.number(place, "frequency") <= LO_RANGE[1]

    def _beamformers(self) -> list[Device]:
        return [device for device in self.contexts[0].devices if device.label in WIRING]

    def _pin(self, label: str) -> bool:
        pins = self.contexts[0].find("one-bit-adc-dac")
        return bool(pins.number(f"OUTPUT voltage{_PINS.split().index(label)}", "raw"))


@dataclasses.dataclass
class _WithSpur:
    samples: Samples
    amplitude: float

    def words(self, start: int, count: int, columns: tuple[int, ...]) -> list[Words]:
        if not count:
            return self.samples.words(start, count, columns)
        phases = np.pi / 2 * (np.arange(start, start + count)[:, None] - np.array(columns) % 2)
        total = np.concatenate(self.samples.words(start, count, columns)) + self.amplitude * np.cos(phases)
        return [np.clip(np.rint(total), -2048, 2047).astype("<i2")]


@functools.lru_cache
def _antennas(carrier: float) -> rb.Array:
    """One object for each carrier, so that an unchanged scene is not rendered again."""
    return rb.Array.ula(8, SPACING_METRES, carrier=carrier)


def _weight(chip: Device, place: str) -> complex:
    gain = max(chip.number(place, "hardwaregain") / 127, LEAKAGE) * (1 - chip.number(place, "powerdown"))
    bypassed = chip.number(place, "attenuation")
    return gain * (1 if bypassed else ATTENUATOR) * np.exp(1j * np.radians(chip.number(place, "phase")))
