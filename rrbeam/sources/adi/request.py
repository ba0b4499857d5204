"""What the user asked of a board."""

import dataclasses
import difflib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import _checks as check
from ...errors import UsageError

DEFAULT_TIMEOUT = 5.0
DEFAULT_BUFFER_SIZE = 65536

#: The options that every board and device object takes.
STREAM_OPTIONS = ("timeout", "buffer_size")


@dataclass(frozen=True)
class Request:
    """None leaves a setting as the board has it. See docs/boards.md."""

    sample_rate: float | None = None
    frequency: float | None = None
    bandwidth: float | None = None
    gain: Any = None
    rx_channels: Sequence[int] | None = None
    keep_tx: bool = False
    reconnect: bool = False
    timeout: float = DEFAULT_TIMEOUT
    buffer_size: int = DEFAULT_BUFFER_SIZE
    radio_uri: str | None = None
    taper: Any = None
    analog_weights: Any = None

    def __post_init__(self) -> None:
        for name in ("sample_rate", "frequency", "bandwidth"):
            if getattr(self, name) is not None:
                check.positive(name, getattr(self, name))
        check.number("timeout", self.timeout, 0.1, 3600)
        check.integer("buffer_size", self.buffer_size, 256, 1 << 22)
        if self.gain is not None and check.finite_array("gain", self.gain, float).ndim > 1:
            raise UsageError(f"gain must be one number in dB, or one for each channel, not {self.gain!r}")

    @classmethod
    def of(cls, options: dict[str, Any]) -> "Request":
        names = [field.name for field in dataclasses.fields(cls)]
        for name in options:
            if name not in names:
                close = difflib.get_close_matches(name, names, n=1)
                fix = f"did you mean {close[0]}?" if close else "leave it out"
                raise UsageError(f"a board takes no option {name}: {fix}")
        return cls(**{name: value for name, value in options.items() if value is not None})

    def allow_only(self, names: Collection[str], what: str, fix: str = "leave it out") -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if field.name not in (*names, *STREAM_OPTIONS) and value is not None and value is not False:
                raise UsageError(f"{what} takes no {field.name} (--{field.name.replace('_', '-')}): {fix}")

    def check_block(self, sample_rate: float | None) -> None:
        if sample_rate and (seconds := self.buffer_size / sample_rate) > self.timeout / 2:
            raise UsageError(
                f"a block of {self.buffer_size:,} snapshots takes {seconds:.2g} s, over half of the "
                "time-out: raise --timeout, or lower --buffer-size"
            )

    def gains(self, channels: int) -> list[float] | None:
        if self.gain is None:
            return None
        if np.size(self.gain) not in (1, channels):
            each = f", or {channels} with one for each channel" if channels > 1 else ""
            raise UsageError(f"gain must be one number{each}, not {np.size(self.gain)} numbers")
        return [float(gain) for gain in np.broadcast_to(self.gain, channels)]

    def channels(self, available: int) -> list[int]:
        given = self.rx_channels
        if given is None:
            return list(range(available))
        if isinstance(given, str) or not hasattr(given, "__len__") or not len(given):
            raise UsageError(f"rx_channels must be a list of channel numbers, such as [0, 2], not {given!r}")
        chosen = [check.integer("each of rx_channels", number, 0, available - 1) for number in given]
        if len(set(chosen)) < len(chosen):
            raise UsageError(f"rx_channels names a channel twice: {chosen}")
        return chosen
