"""Boards with one AD936x: the FMCOMMS2/3 and their kin, and the Pluto."""

import bisect
import contextlib
from collections.abc import Iterator
from typing import Any

from ...errors import BoardError
from . import library, link
from .board import Board, Leftover, check_range, differs

#: Given to a channel that was under AGC, when no gain is asked for.
DEFAULT_GAIN_DB = 30.0
MUTED_DB = -89.75
#: What the chip reaches with the FIR filter that pyadi-iio loads for each rate.
RATES = (521e3, 61.44e6)
#: The driver changes its gain table at these LOs, and states the range of the present table only.
GAIN_EDGES, GAIN_RANGES = (1.3e9, 4e9), ((-1, 73), (-3, 71), (-10, 62))
INVERSION = "adi,rx1-rx2-phase-inversion-enable"
#: Debug attributes that put something else in the antennas' place, and the values that end them.
SELF_TESTS = {"loopback": "0", "bist_prbs": "0", "bist_tone": "0 0 0 0"}
#: The FPGA's TDD engines, which gate the stream, and their switches.
TDD_ENGINES = {"iio-axi-tdd-0": "enable", "axi-core-tdd": "en"}


class Ad9361(Board):
    name = "ad9361"
    title = "AD9361 board"
    adc_name = "cf-ad9361-lpc"
    options = (*Board.options, "gain", "bandwidth")
    #: What pyadi-iio adds to a property's name for each chip.
    chips: tuple[str, ...] = ("",)
    #: What its interface to the FPGA carries, with both channels on.
    sure_rate = RATES[1]
    single_channel_fix = (
        "put a Pluto (Rev. C or later) or a clone such as a LibreSDR or Pluto+ in 2r2t mode. Log in with ssh "
        "as root, run `fw_setenv attr_name compatible; fw_setenv attr_val ad9361; fw_setenv compatible "
        "ad9361; fw_setenv mode 2r2t; reboot`, and connect the second antenna to RX2, which on a Pluto is a "
        "U.FL socket inside. Another AD9361 board needs adi,2rx-2tx-mode-enable"
    )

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

    def check(self) -> None:
        request = self.request
        check_range(self, "sample_rate", request.sample_rate, RATES[0], self._highest_rate(), "Hz")
        self._check("frequency", request.frequency, "altvoltage0", "frequency", "Hz")
        self._check("bandwidth", request.bandwidth, "voltage0", "rf_bandwidth", "Hz")
        now = self.device.rx_lo
        table, next_table = (bisect.bisect_left(GAIN_EDGES, lo) for lo in (now, request.frequency or now))
        for gain in request.gains(self.available) or ():
            if table == next_table:
                self._check("gain", gain, "voltage0", "hardwaregain", "dB")
            else:
                check_range(self, "gain", gain, *GAIN_RANGES[next_table], "dB")

    def tune(self) -> None:
        device, request = self.device, self.request
        gains = request.gains(self.available)
        if differs(device.sample_rate, request.sample_rate):
            try:
                device.sample_rate = round(request.sample_rate or 0)
            except OSError:  # A clone's limit shows only once the new filter is in.
                self._check("sample_rate", request.sample_rate, "voltage0", "sampling_frequency", "Hz")
                raise
            self.retuned = True
        for name, wanted in (("rx_lo", request.frequency), ("rx_rf_bandwidth", request.bandwidth)):
            wanted = wanted or getattr(device, name)
            for chip in self.chips:
                if differs(getattr(device, name + chip), wanted):
                    setattr(device, name + chip, round(wanted))
                    self.retuned = True
        for index, path in enumerate(self._paths()):
            # A gain written under AGC is dropped.
            automatic = self._update(f"gain_control_mode{path}", "manual")
            if gains or automatic:
                self._update(f"rx_hardwaregain{path}", gains[index] if gains else DEFAULT_GAIN_DB)
            self.retuned |= automatic

    def read_back(self) -> dict[str, Any]:
        device = self.device
        inversion = device._ctrl.debug_attrs.get(INVERSION)
        return {
            "sample_rate": float(device.sample_rate) / decimation(device),
            "frequency": float(device.rx_lo),
            "bandwidth": float(device.rx_rf_bandwidth),
            "gain": [float(getattr(device, f"rx_hardwaregain{path}")) for path in self._paths()],
            **({} if inversion is None else {"phase_inversion": inversion.value.strip() == "1"}),
        }

    def notes(self) -> list[str]:
        notes = []
        if self.just_started():
            notes.append(f"AGC is on; rrbeam will set a manual gain ({DEFAULT_GAIN_DB:g} dB without --gain)")
        if any(getattr(self.device, f"tx_hardwaregain{path}") > MUTED_DB for path in self._paths()):
            notes.append("the transmitter is not muted; rrbeam will mute it, unless you give --keep-tx")
        return notes

    def just_started(self) -> bool:
        return any(getattr(self.device, f"gain_control_mode{path}") != "manual" for path in self._paths())

    def leftovers(self) -> list[Leftover]:
        return list(self._leftovers())

    def _leftovers(self) -> Iterator[Leftover]:
        for chip in (getattr(self.device, name) for name in ("_ctrl", "_ctrl_b")[: len(self.chips)]):
            if (mode := chip.attrs["ensm_mode"]).value.strip() not in ("fdd", "rx"):
                modes = chip.attrs.get("ensm_mode_available")
                receiving = "rx" if modes and "rx" in modes.value.split() else "fdd"
                yield Leftover(f"{chip.name} has its ensm_mode at {mode.value.strip()}", mode, receiving)
            for name, off in SELF_TESTS.items():
                if (test := chip.debug_attrs.get(name)) and test.value.split()[0] != "0":
                    yield Leftover(f"{chip.name} has {name} on", test, off)
        for name, switch in TDD_ENGINES.items():
            engine = self.context.find_device(name)
            if engine and switch in engine.attrs and int(engine.attrs[switch].value):
                yield Leftover("the TDD engine is on", engine.attrs[switch], "0")
        if decimation(self.device) > 1:
            rate, whole = _core_rate(self.device)
            yield Leftover("the FPGA's decimator is on, and filters only channel 0", rate, str(whole))

    def _highest_rate(self) -> float:
        """While its FIR filter decimates by 4, the driver states half of what another filter allows."""
        low, high = self._stated("voltage0", "sampling_frequency") or RATES
        return max(high, self.sure_rate) if low <= RATES[0] else high

    def _paths(self) -> list[str]:
        return [f"{chip}_chan{path}" for chip in self.chips for path in (0, 1)]

    def _update(self, name: str, value: object) -> bool:
        if changed := getattr(self.device, name) != value:
            setattr(self.device, name, value)
        return bool(changed)

    def _check(self, name: str, value: float | None, channel: str, attribute: str, unit: str) -> None:
        if value is not None and (stated := self._stated(channel, attribute)):
            check_range(self, name, value, *stated, unit)

    def _stated(self, channel: str, attribute: str) -> tuple[float, float] | None:
        """The range that the driver gives as "[low step high]"."""
        attributes = self.device._ctrl.find_channel(channel, channel.startswith("alt")).attrs
        if not (available := attributes.get(f"{attribute}_available")):
            return None
        low, _, high = map(float, available.value.strip("[] \n").split())
        return low, high


class Pluto(Ad9361):
    name = "pluto"
    title = "Pluto"
    sure_rate = RATES[1] / 2

    @classmethod
    def recognises(cls, context: Any) -> bool:
        return super().recognises(context) and "pluto" in context.attrs.get("hw_model", "").lower()


def decimation(device: Any) -> int:
    """By how much the FPGA of a Pluto or its kin lowers the chip's rate. 1 for any other pyadi-iio object."""
    with contextlib.suppress(AttributeError, KeyError, ValueError):
        if device._rxadc.name == Ad9361.adc_name:
            rate, whole = _core_rate(device)
            return round(whole / int(rate.value))
    return 1


def _core_rate(device: Any) -> tuple[Any, int]:
    """The attribute with the FPGA's own rate, and its value without decimation."""
    attributes = device._rxadc.find_channel("voltage0").attrs
    rates = attributes["sampling_frequency_available"].value.split()
    return attributes["sampling_frequency"], max(map(int, rates))
