"""Boards with one AD936x: the FMCOMMS2/3 and their kin, and the Pluto."""

from typing import Any

from ...errors import BoardError
from . import library, link
from .board import Board, check_range, differs

#: Given to a channel that was under AGC, when no gain is asked for.
DEFAULT_GAIN_DB = 30.0
MUTED_DB = -89.75
RATES = (521e3, 61.44e6)
INVERSION = "adi,rx1-rx2-phase-inversion-enable"


class Ad9361(Board):
    name = "ad9361"
    title = "AD9361 board"
    adc_name = "cf-ad9361-lpc"
    options = (*Board.options, "gain", "bandwidth")
    #: What pyadi-iio adds to a property's name for each chip.
    chips: tuple[str, ...] = ("",)
    single_channel_fix = "an AD9364 has no second one, and an AD9361 needs adi,2rx-2tx-mode-enable"

    def attach(self) -> Any:
        if self.context.find_device(self.adc_name).find_channel("voltage2") is None:
            raise BoardError(
                f"the {self.title} at {self.uri} has one receive channel, and beamforming needs two: "
                + self.single_channel_fix
            )
        return link.bind(library.load()[1].ad9361, self.context, self.uri)

    def mute(self) -> None:
        for path in self._paths():
            self._update(f"tx_hardwaregain{path}", MUTED_DB)

    def tune(self) -> None:
        device, request = self.device, self.request
        gains = request.gains(self.available)
        check_range(self, "sample_rate", request.sample_rate, *RATES, "Hz")
        self._check("frequency", request.frequency, "altvoltage0", "frequency", "Hz")
        self._check("bandwidth", request.bandwidth, "voltage0", "rf_bandwidth", "Hz")
        if differs(device.sample_rate, request.sample_rate):
            device.sample_rate = round(request.sample_rate or 0)
            self.retuned = True
        for name, wanted in (("rx_lo", request.frequency), ("rx_rf_bandwidth", request.bandwidth)):
            wanted = wanted or getattr(device, name)
            for chip in self.chips:
                if differs(getattr(device, name + chip), wanted):
                    setattr(device, name + chip, round(wanted))
                    self.retuned = True
        for index, path in enumerate(self._paths()):
            # The range of gains depends on the LO, and a gain written under AGC is dropped.
            self._check("gain", gains[index] if gains else None, "voltage0", "hardwaregain", "dB")
            automatic = self._update(f"gain_control_mode{path}", "manual")
            if gains or automatic:
                self._update(f"rx_hardwaregain{path}", gains[index] if gains else DEFAULT_GAIN_DB)
            self.retuned |= automatic

    def read_back(self) -> dict[str, Any]:
        device = self.device
        inversion = device._ctrl.debug_attrs.get(INVERSION)
        return {
            "sample_rate": float(device.sample_rate),
            "frequency": float(device.rx_lo),
            "bandwidth": float(device.rx_rf_bandwidth),
            "gain": [float(getattr(device, f"rx_hardwaregain{path}")) for path in self._paths()],
            **({} if inversion is None else {"phase_inversion": inversion.value.strip() == "1"}),
        }

    def notes(self) -> list[str]:
        notes = []
        if any(getattr(self.device, f"gain_control_mode{path}") != "manual" for path in self._paths()):
            notes.append(f"AGC is on; rrbeam will set a manual gain ({DEFAULT_GAIN_DB:g} dB without --gain)")
        if any(getattr(self.device, f"tx_hardwaregain{path}") > MUTED_DB for path in self._paths()):
            notes.append("the transmitter is not muted; rrbeam will mute it, unless you give --keep-tx")
        return notes

    def _paths(self) -> list[str]:
        return [f"{chip}_chan{path}" for chip in self.chips for path in (0, 1)]

    def _update(self, name: str, value: object) -> bool:
        if changed := getattr(self.device, name) != value:
            setattr(self.device, name, value)
        return bool(changed)

    def _check(self, name: str, value: float | None, channel: str, attribute: str, unit: str) -> None:
        """Against the range that the driver states as "[low step high]"."""
        attributes = self.device._ctrl.find_channel(channel, channel.startswith("alt")).attrs
        if value is not None and (available := attributes.get(f"{attribute}_available")):
            low, _, high = map(float, available.value.strip("[] \n").split())
            check_range(self, name, value, low, high, unit)


class Pluto(Ad9361):
    name = "pluto"
    title = "Pluto"
    single_channel_fix = (
        "put it in 2r2t mode (Rev. C or later). Log in with ssh as root, run `fw_setenv attr_name "
        "compatible; fw_setenv attr_val ad9361; fw_setenv compatible ad9361; fw_setenv mode 2r2t; reboot`, "
        "and connect the second antenna to the RX2 U.FL socket inside"
    )

    @classmethod
    def recognises(cls, context: Any) -> bool:
        return super().recognises(context) and "pluto" in context.attrs.get("hw_model", "").lower()
