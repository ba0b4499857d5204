"""MxFE boards, which sample RF directly and are tuned by NCOs: the AD9081 and the Quad-MxFE."""

import contextlib
from typing import Any

from ...errors import BoardError, UsageError
from . import library, link
from .board import Board, check_range, differs

HIGHEST_FREQUENCY = 8e9
#: The lowest gain of each attenuator that a Quad-MxFE may have. The driver states no range.
ATTENUATORS_DB = {"hmc425a": -31.5, "hmc540s": -15.0}
#: Written to multichip_sync, it runs the whole JESD204 synchronisation.
FULL_SYNC = "10"


class Ad9081(Board):
    name = "ad9081"
    title = "AD9081"
    adc_name = "axi-ad9081-rx-hpc"

    def attach(self) -> Any:
        return link.bind(library.load()[1].ad9081, self.context, self.uri)

    def mute(self) -> None:
        if any(self.device.dds_enabled or ()):
            self.device.disable_dds()

    def synchronise(self) -> None:
        """One chip needs none."""

    def check(self) -> None:
        request, rate = self.request, self._values("rx_sample_rate")[0]
        if differs(rate, request.sample_rate):
            raise UsageError(
                f"the {self.title}'s firmware fixes its sample rate at {rate:,.0f} Hz: leave sample_rate out"
            )
        check_range(self, "frequency", request.frequency, 1e6, HIGHEST_FREQUENCY, "Hz")
        shifts = self._shifts()
        if request.frequency is None and differs(min(shifts), max(shifts)):
            raise BoardError(f"the channels of {self.uri} are tuned apart: give a frequency for them all")

    def tune(self) -> None:
        if self.request.frequency is None:
            return
        shifts, shift = self._shifts(), self._alias(self.request.frequency)
        # The opposite shift hears the same carrier, mirrored, which is cheaper to undo than a retune.
        if differs(min(shifts), max(shifts)) or differs(abs(shifts[0]), abs(shift)):
            self.retuned = True
            self.synchronise()
            self._set_all("rx_channel_nco_frequencies", 0)
            self._set_all("rx_main_nco_frequencies", shift)
        wanted = "even" if shift < 0 else "odd"
        for attribute, zone in self._zones():
            if zone != wanted:
                attribute.value = wanted

    def read_back(self) -> dict[str, Any]:
        shift, frequency = self._shifts()[0], self.request.frequency
        if frequency is None:
            even = zones[0][1] == "even" if (zones := self._zones()) else shift < 0
            frequency = self._values("adc_frequency")[0] - abs(shift) if even else abs(shift)
        alias = self._alias(frequency)
        self.mirrored = alias * shift < 0
        frequency += (-shift if self.mirrored else shift) - alias
        return {"sample_rate": float(self._values("rx_sample_rate")[0]), "frequency": float(frequency)}

    def _alias(self, frequency: float) -> int:
        """Where sampling puts a carrier. Shifting from there keeps the spectrum upright."""
        adc_rate = self._values("adc_frequency")[0]
        return round(frequency - round(frequency / adc_rate) * adc_rate)

    def _shifts(self) -> list[float]:
        """What each fine NCO and the coarse one before it shift together."""
        coarse, fine = self._values("rx_main_nco_frequencies"), self._values("rx_channel_nco_frequencies")
        return [coarse[index * len(coarse) // len(fine)] + shift for index, shift in enumerate(fine)]

    def _zones(self) -> list[tuple[Any, str]]:
        """Each ADC's Nyquist zone, as its attribute and value. Empty where the driver cannot report them.

        pyadi-iio's own property cannot be read on a board of several chips.
        """
        names = self.device._rx_coarse_ddc_channel_names
        by_chip = names if isinstance(names, dict) else {self.adc_name: names}
        chips = [(self.context.find_device(chip), channels) for chip, channels in by_chip.items()]
        with contextlib.suppress(OSError, KeyError):
            zones = [chip.find_channel(name).attrs["nyquist_zone"] for chip, own in chips for name in own]
            return [(zone, zone.value.strip()) for zone in zones]
        return []

    def _values(self, name: str) -> list[Any]:
        """A property as one list, whether pyadi-iio gives a value, a list, or one of those for each chip."""
        found = getattr(self.device, name)
        groups = found.values() if isinstance(found, dict) else [found]
        return [value for group in groups for value in (group if isinstance(group, list) else [group])]

    def _set_all(self, name: str, value: object) -> None:
        setattr(self.device, name, [value] * len(self._values(name)))


class QuadMxfe(Ad9081):
    name = "quad-mxfe"
    title = "Quad-MxFE"
    adc_name = "axi-ad9081-rx-3"
    options = (*Board.options, "gain")
    loses_phase = True

    def attach(self) -> Any:
        return link.bind(library.load()[1].QuadMxFE, self.context, self.uri)

    def synchronise(self) -> None:
        self.device._rxadc.attrs["multichip_sync"].value = FULL_SYNC

    def tuning(self) -> list[int]:
        return [int(shift) for shift in self._shifts()]

    def check(self) -> None:
        super().check()
        for gain in self.request.gains(1) or ():
            check_range(self, "gain", gain, ATTENUATORS_DB[self.device._rx_dsa.name], 0, "dB")

    def tune(self) -> None:
        super().tune()
        if gains := self.request.gains(1):
            self.device.rx_dsa_gain = gains[0]

    def read_back(self) -> dict[str, Any]:
        return {**super().read_back(), "gain": float(self.device.rx_dsa_gain)}
