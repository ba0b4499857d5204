"""Virtual MxFE boards: the AD9081 and the Quad-MxFE."""

import errno
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from .board import VirtualBoard
from .context import Device, add_channel, add_device, new_context

ADC_RATE = 4_000_000_000
FIRST = "INPUT voltage0_i"


def _add_converter(root: Element, name: str, rate: int, streams: int) -> None:
    """One chip's four paths each way. The chip with the FPGA link streams for all of them."""
    device = add_device(root, name, {"multichip_sync": 0})
    shared = {"sampling_frequency": rate, "adc_frequency": ADC_RATE, "nyquist_zone_available": "odd even"}
    shared["main_nco_frequency_available"] = f"[{-ADC_RATE // 2} 1 {ADC_RATE // 2}]"
    for path in range(max(streams, 4)):
        tuning = {"main_nco_frequency": 1_000_000_000, "channel_nco_frequency": 0, "nyquist_zone": "odd"}
        own = {"label": f"FDDC{path}->CDDC{path}->ADC{path}", **tuning} if path < 4 else {}
        for part in "iq":
            add_channel(device, f"voltage{path}_{part}", "input", own, shared, 16 if streams else None)
    for path in range(4):
        add_channel(device, f"voltage{path}_i", "output", {"label": f"FDUC{path}->CDUC{path}->DAC{path}"})


def _add_dac(root: Element, name: str) -> None:
    device = add_device(root, name)
    for part in "iq":
        add_channel(device, f"voltage0_{part}", "output", bits=16)
    for tone in range(4):
        add_channel(device, f"altvoltage{tone}", "output", {"raw": 1, "scale": 0.25})


class Ad9081(VirtualBoard):
    """Its rate is fixed, as a real one's is by the firmware. A path that is tuned apart hears nothing."""

    adc_name = "axi-ad9081-rx-hpc"
    dac_name = "axi-ad9081-tx-hpc"
    chip_names: tuple[str, ...] = (adc_name,)

    def describe(self, sample_rate: int) -> list[Element]:
        root = new_context(hw_model="virtual AD9081-FMCA-EBZ")
        _add_converter(root, self.adc_name, sample_rate, 4)
        _add_dac(root, self.dac_name)
        return [root]

    def sample_rate(self) -> float:
        return self.adc.number(FIRST, "sampling_frequency")

    def transmitting(self) -> bool:
        dac = self.contexts[0].find(self.dac_name)
        return any(dac.number(place, "raw") * dac.number(place, "scale") for place in dac.places("raw"))

    def tuning(self) -> NDArray[Any]:
        """Each channel's two NCOs together, in Hz."""
        chips = [self.contexts[0].find(name) for name in self.chip_names]
        places = [(chip, f"INPUT voltage{path}_i") for chip in chips for path in range(4)]
        stages = ("main_nco_frequency", "channel_nco_frequency")
        return np.array([sum(chip.number(place, stage) for stage in stages) for chip, place in places])

    def response(self) -> NDArray[Any]:
        tuned = self.tuning()
        turn = np.exp(1j * np.radians(2e-8 * tuned * np.arange(self.channels)))
        return np.diag(self.path_errors * turn * (tuned == tuned[0]))


class QuadMxfe(Ad9081):
    """Four chips, whose phases are drawn again at each start and synchronisation."""

    adc_name = "axi-ad9081-rx-3"
    dac_name = "axi-ad9081-tx-3"
    chip_names = tuple(f"axi-ad9081-rx-{chip}" for chip in range(4))
    #: Some boards have an "hmc540s".
    attenuator = "hmc425a"

    def describe(self, sample_rate: int) -> list[Element]:
        root = new_context(hw_model="virtual Quad-MxFE")
        for name in self.chip_names:
            _add_converter(root, name, sample_rate, 16 * (name == self.adc_name))
        _add_dac(root, self.dac_name)
        add_channel(add_device(root, self.attenuator), "voltage0", "output", {"hardwaregain": "0.000000 dB"})
        add_channel(
            add_device(root, "one-bit-adc-dac"), "voltage0", "output", {"label": "CTRL_IND", "raw": 0}
        )
        return [root]

    def power_on(self) -> None:
        self._chip_phases = np.repeat(self.draw_errors(4, 0, 180), 4)

    def apply(self, device: Device, place: str, name: str, value: str) -> None:
        if device.name == "hmc540s" and float(value) < -15:
            raise OSError(errno.EINVAL, name)
        super().apply(device, place, name, value)
        if name == "multichip_sync":
            self.power_on()

    def response(self) -> NDArray[Any]:
        gain_db = self.contexts[0].find(self.attenuator).number("OUTPUT voltage0", "hardwaregain")
        return super().response() * self._chip_phases * 10 ** (gain_db / 20)
