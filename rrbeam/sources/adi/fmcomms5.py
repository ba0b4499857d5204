"""The FMCOMMS5: two AD9361s on one clock."""

import contextlib
import importlib
import time
from collections.abc import Iterator
from typing import Any

from ...errors import UsageError
from . import library, link
from .ad936x import Ad9361

SYNC_STEPS = 6
#: The clock and data delays of the digital interface, which both chips must share.
TIMING_REGISTERS = (0x6, 0x7)


class Fmcomms5(Ad9361):
    name = "fmcomms5"
    title = "FMCOMMS5"
    adc_name = "cf-ad9361-A"
    chips = ("", "_chip_b")
    loses_phase = True

    def attach(self) -> Any:
        with _without_own_sync():
            return link.bind(library.load()[1].FMComms5, self.context, self.uri)

    def check(self) -> None:
        super().check()
        if len(chosen := self.device.rx_enabled_channels) == 3:
            raise UsageError(
                "the FMCOMMS5 streams 1, 2 or 4 channels, never 3: leave --rx-channels out, and choose them "
                f"with --pick {','.join(map(str, chosen))}"
            )

    def tune(self) -> None:
        with _without_own_sync():
            super().tune()
        if self.retuned:
            self.synchronise()

    def tuning(self) -> list[int]:
        return [
            int(value) for value in (self.device.sample_rate, self.device.rx_lo, self.device.rx_lo_chip_b)
        ]

    def synchronise(self) -> None:
        """Line up the two chips' samples. Their LO phases stay random, which calibration takes out."""
        first, second = self.device._ctrl, self.device._ctrl_b
        for register in TIMING_REGISTERS:
            second.reg_write(register, first.reg_read(register))
        modes = [(chip.attrs["ensm_mode"], chip.attrs["ensm_mode"].value) for chip in (first, second)]
        for mode, _ in modes:
            mode.value = "alert"
        for step in range(SYNC_STEPS):
            for chip in (second, first):  # The first chip drives the sync pin, so it goes last.
                {**chip.debug_attrs, **chip.attrs}["multichip_sync"].value = str(step)
            time.sleep(0.001)
        for mode, before in modes:
            mode.value = before


@contextlib.contextmanager
def _without_own_sync() -> Iterator[None]:
    """pyadi-iio synchronises at every connection if libad9361 is installed, and never if it is not."""
    module: Any = importlib.import_module("adi.fmcomms5")
    helper, module.libad9361 = module.libad9361, None
    try:
        yield
    finally:
        module.libad9361 = helper
