"""Remembers on the board itself which tuning it has, from one command and one computer to the next.

The stamp lies in the scratch register of the FPGA's ADC core, which does nothing else and is 0 after a start.
Half of it is random. The other half is a checksum of the tuning, so another program's retune breaks it.
"""

import secrets
import zlib
from typing import Any

from . import link

SCRATCH_REGISTER = 0x80000008


def read(adc: Any, tuning: object) -> str | None:
    """The stamp, "" if the board has none for this tuning, and None if it cannot hold one."""
    if (held := link.read_register(adc, SCRATCH_REGISTER)) is None:
        return None
    return f"{held:08x}" if held and held & 0xFFFF == _checksum(tuning) else ""


def sticks(adc: Any) -> bool:
    """Whether the register keeps what is written. If not, every command would synchronise anew."""
    adc.reg_write(SCRATCH_REGISTER, trial := adc.reg_read(SCRATCH_REGISTER) ^ 1 << 16)
    return bool(adc.reg_read(SCRATCH_REGISTER) == trial)


def renew(adc: Any, tuning: object) -> None:
    if link.read_register(adc, SCRATCH_REGISTER) is not None:
        adc.reg_write(SCRATCH_REGISTER, (1 + secrets.randbelow(0xFFFF)) << 16 | _checksum(tuning))


def _checksum(tuning: object) -> int:
    return zlib.crc32(repr(tuning).encode()) & 0xFFFF
