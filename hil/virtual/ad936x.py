"""Virtual AD936x boards: the Pluto, the FMCOMMS2/3 and the FMCOMMS5."""

import errno
import re
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

import rrbeam as rb

from .board import VirtualBoard
from .context import UNREADABLE, Device, Values, add_channel, add_device, new_context
from .samples import Samples

USUAL_GAIN_DB = 30
INVERSION = "adi,rx1-rx2-phase-inversion-enable"
GAIN_TABLES = ("[-1 1 73]", "[-3 1 71]", "[-10 1 62]")
SELF_TESTS = ("loopback", "bist_prbs", "bist_tone")
RECEIVE = "INPUT voltage0"


def _add_transceiver(root: Element, name: str, paths: int, rate: int, rates: str, inverted: bool) -> None:
    values = {
        "ensm_mode": "fdd",
        "ensm_mode_available": "sleep wait alert fdd pinctrl pinctrl_fdd_indep",
        "filter_fir_config": "FIR Rx: 0,0 Tx: 0,0",
        "multichip_sync": UNREADABLE,
        "tx_path_rates": "BBPLL:983040000 DAC:122880000 T2:61440000 T1:30720000 TF:15360000 TXSAMP:3840000",
    }
    phy = add_device(root, name, values, {**dict.fromkeys(SELF_TESTS, 0), INVERSION: int(inverted)})
    shared = {
        "sampling_frequency": rate,
        "sampling_frequency_available": rates,
        "rf_bandwidth": 18_000_000,
        "rf_bandwidth_available": "[200000 1 56000000]",
        "gain_control_mode_available": "manual fast_attack slow_attack hybrid",
    }
    receive = {
        "gain_control_mode": "slow_attack",
        "hardwaregain": "40.000000 dB",
        "hardwaregain_available": "[-3 1 71]",
    }
    transmit = {"hardwaregain": "-10.000000 dB", "hardwaregain_available": "[-89.750000 0.250000 0.000000]"}
    for path in range(paths):
        add_channel(phy, f"voltage{path}", "input", receive, shared)
        add_channel(phy, f"voltage{path}", "output", transmit, shared)
    for oscillator in ("altvoltage0", "altvoltage1"):
        tuning = {"frequency": 2_400_000_000, "frequency_available": "[70000000 1 6000000000]"}
        add_channel(phy, oscillator, "output", tuning)
    add_channel(phy, "out", "input", {"voltage_filter_fir_en": 0})


def _add_cores(root: Element, adc_name: str, paths: int, rates: Values) -> None:
    dac, adc = add_device(root, "cf-ad9361-dds-core-lpc"), add_device(root, adc_name)
    for part in range(2 * paths):
        add_channel(dac, f"voltage{part}", "output", bits=16)
        add_channel(adc, f"voltage{part}", "input", shared=rates, bits=12)


class Ad9361(VirtualBoard):
    """An FMCOMMS2/3. Its second channel is inverted, and phases move with the LO and the gain."""

    adc_name = "cf-ad9361-lpc"
    model = "virtual AD-FMCOMMS3"
    paths = 2
    inverted = True
    #: A Pluto's interface is CMOS, which carries half as much, and its FPGA has a decimator.
    lvds = True
    chip_names: tuple[str, ...] = ("ad9361-phy",)

    def describe(self, sample_rate: int) -> list[Element]:
        root = new_context(hw_model=self.model, fw_version="virtual")
        for name in self.chip_names:
            _add_transceiver(root, name, self.paths, sample_rate, self._rates(2), self.inverted)
        rates: dict[str, object] = {"sampling_frequency": sample_rate}
        if not self.lvds:
            rates["sampling_frequency_available"] = f"{sample_rate} {sample_rate // 8} "
            add_device(root, "iio-axi-tdd-0", {"enable": 0})
        _add_cores(root, self.adc_name, self.paths * len(self.chip_names), rates)
        return [root]

    @property
    def chips(self) -> list[Device]:
        return [self.contexts[-1].find(name) for name in self.chip_names]

    def _rates(self, decimation: int) -> str:
        """The driver's range is that of the FIR filter that is loaded."""
        halved = decimation == 4 or (self.paths == 2 and not self.lvds)
        return f"[{2083333 // decimation} 1 {61440000 >> halved}]"

    def sample_rate(self) -> float:
        return self.adc.number(RECEIVE, "sampling_frequency")

    def _decimation(self) -> int:
        return round(self.chips[0].number(RECEIVE, "sampling_frequency") / self.sample_rate())

    def transmitting(self) -> bool:
        return any(
            chip.number(place, "hardwaregain") > -89
            for chip in self.chips
            for place in chip.places("hardwaregain")
            if place.startswith("OUTPUT")
        )

    def apply(self, device: Device, place: str, name: str, value: str) -> None:
        if device not in self.chips:
            super().apply(device, place, name, value)
            return
        automatic = (
            device.has(place, "gain_control_mode") and device.get(place, "gain_control_mode") != "manual"
        )
        if name == "hardwaregain" and automatic:
            raise OSError(errno.EOPNOTSUPP, "the gain is under AGC")
        factor = self._decimation()
        super().apply(device, place, name, value)
        if name == "filter_fir_config":
            device.set(
                RECEIVE, "sampling_frequency_available", self._rates(int(re.findall(r"DEC (.)", value)[0]))
            )
        elif name == "sampling_frequency" and device is self.chips[0]:
            self.adc.set(RECEIVE, name, int(value) // factor)
            if self.adc.has(RECEIVE, f"{name}_available"):
                self.adc.set(RECEIVE, f"{name}_available", f"{value} {int(value) // 8} ")
        elif name == "hardwaregain":
            step = 1 if place.startswith("INPUT") else 0.25
            device.set(place, name, f"{float(value) // step * step:.6f} dB")
        elif name == "frequency":
            device.set(place, name, int(value) - 2)  # The synthesiser lands beside what was asked.
            if place.endswith("0"):
                table = GAIN_TABLES[(int(value) > 1.3e9) + (int(value) > 4e9)]
                for path in range(self.paths):
                    device.set(f"INPUT voltage{path}", "hardwaregain_available", table)

    def response(self) -> NDArray[Any]:
        gains = []
        for channel in range(self.channels):
            chip, path = self.chips[channel // 2], channel % 2
            gain_db = chip.number(f"INPUT voltage{path}", "hardwaregain") - USUAL_GAIN_DB
            degrees = 0.4 * gain_db + 5e-8 * channel * chip.number("OUTPUT altvoltage0", "frequency")
            degrees += 180 * path * chip.number("DEBUG", INVERSION)
            listening = chip.get("", "ensm_mode") in ("fdd", "rx")
            listening &= not any(chip.number("DEBUG", name) for name in SELF_TESTS)
            listening &= not channel or self._decimation() == 1  # Only the first receiver is filtered.
            gains.append(listening * 10 ** (gain_db / 20) * np.exp(1j * np.radians(degrees)))
        return np.diag(gains * self.path_errors)


class Pluto(Ad9361):
    """A Pluto in 2r2t mode."""

    model = "virtual PlutoSDR Rev.C"
    inverted = lvds = False


class StockPluto(Pluto):
    """A Pluto as it is sold, with one channel."""

    paths = 1


class Fmcomms5(Ad9361):
    """Chip B takes a new phase at every start or retune, and lags until the chips are synchronised."""

    adc_name = "cf-ad9361-A"
    model = "virtual AD-FMCOMMS5"
    chip_names = ("ad9361-phy", "ad9361-phy-B")
    stream_widths = (1, 2, 4)

    def power_on(self) -> None:
        self._chip_phase = 1 + 0j
        self._lose_phase()
        self._sync_steps: list[tuple[str, int]] = []

    def _lose_phase(self) -> None:
        # At least 60° from the last, so that a stale calibration never passes by luck.
        self._chip_phase *= np.exp(1j * np.radians(self._random.uniform(60, 300)))

    def apply(self, device: Device, place: str, name: str, value: str) -> None:
        super().apply(device, place, name, value)
        if name == "multichip_sync" and all(chip.get("", "ensm_mode") == "alert" for chip in self.chips):
            self._sync_steps.append((device.name, int(value)))
        elif name == "sampling_frequency":
            self._sync_steps.clear()
        if name in ("sampling_frequency", "multichip_sync") or (place, name) == (
            "OUTPUT altvoltage0",
            "frequency",
        ):
            self._lose_phase()

    def response(self) -> NDArray[Any]:
        tuned = [chip.number("OUTPUT altvoltage0", "frequency") for chip in self.chips]
        second = self._chip_phase * (tuned[0] == tuned[1])
        return super().response() * [1, 1, second, second]

    def digitised(self, scene: rb.Scene, **effects: Any) -> Samples:
        whole = [(name, step) for step in range(6) for name in reversed(self.chip_names)]
        return super().digitised(scene, delays=() if self._sync_steps[-12:] == whole else (0, 0, 3, 3))
