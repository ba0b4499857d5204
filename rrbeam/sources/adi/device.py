"""A pyadi-iio object that the user has set up. Its settings are read and never written."""

import contextlib
from typing import Any

from ...errors import UsageError, warn
from . import link
from .ad936x import decimation
from .board import Board, differs
from .request import Request

#: The properties in which pyadi-iio's classes keep each setting.
_PROPERTIES = {
    "sample_rate": ("sample_rate", "rx_sample_rate", "rx0_sample_rate"),
    "frequency": ("rx_lo", "trx_lo", "rx0_lo"),
    "bandwidth": ("rx_rf_bandwidth",),
}
_PATHS = ("_chan0", "_chan1", "_chip_b_chan0", "_chip_b_chan1")


class UserDevice(Board):
    name = "device"
    title = "pyadi-iio device"
    options = ("sample_rate", "frequency")

    def __init__(self, device: Any, request: Request) -> None:
        self.device = device
        name = getattr(device, "uri", None) or f"the {type(device).__name__} object"
        super().__init__(getattr(device, "ctx", None), name, request)

    def attach(self) -> Any:
        return self.device

    def configure(self) -> dict[str, Any]:
        with link.talking(self.uri, "being read"):
            if self.context is not None:
                link.set_timeout(self.context, self.request.timeout)
            settings = self.read_back()
            if (factor := decimation(self.device)) > 1:
                settings["sample_rate"] /= factor
                warn(f"{self.uri} has its FPGA's decimator on, which filters only channel 0: switch it off")
        for name in self.options:
            given = getattr(self.request, name)
            if given is not None and differs(settings.setdefault(name, given), given):
                raise UsageError(
                    f"{name} is {given:,.0f} but the device is at {settings[name]:,.0f}: "
                    "set it on the pyadi-iio object, and leave it out here"
                )
        if any(self._get(f"gain_control_mode{path}") not in (None, "manual", "spi") for path in _PATHS):
            warn(f"{self.uri} is under AGC, which moves each channel's gain and phase: set manual gain")
        return settings

    def read_back(self) -> dict[str, Any]:
        settings: dict[str, Any] = {"driver": type(self.device).__name__}
        for setting, names in _PROPERTIES.items():
            if (value := next(filter(None, map(self._get, names)), None)) is not None:
                settings[setting] = float(next(iter(value.values())) if isinstance(value, dict) else value)
        if gains := [gain for path in _PATHS if (gain := self._get(f"rx_hardwaregain{path}")) is not None]:
            settings["gain"] = [float(gain) for gain in gains]
        return settings

    def _get(self, name: str) -> Any:
        """None where the class, or this firmware, lacks the property."""
        with contextlib.suppress(AttributeError, KeyError):
            return getattr(self.device, name)
        return None
