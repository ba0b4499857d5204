"""What the receivers share that send framed complex samples over TCP."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks as check
from ..errors import UsageError
from .live import LiveSource
from .ring import Reader

DEFAULT_TIMEOUT = 5.0

_ADDRESS = re.compile(
    r"(?:tcp:)?(?://)?(?:\[([\w:.%]+)\]|(\*|(?:[\w-]{1,63}\.?)++))(?::(\d{1,5}))?", re.ASCII
)


def host_and_port(name: str, port: int | None = None, *, binds: bool = False) -> tuple[str, int]:
    """From SCHEME:HOST:PORT. `port` is the default. Only what `binds` may have * for every address."""
    scheme, _, rest = name.partition(":")
    match = _ADDRESS.fullmatch(rest)
    if not match or not (match[3] or port) or (match[2] == "*" and not binds):
        form = "HOST[:PORT]" if port else "HOST:PORT"
        raise UsageError(f"{name} is not {scheme}:{form}: write it like {scheme}:127.0.0.1:{port or 5555}")
    return match[1] or match[2], check.integer(f"the port in {name}", int(match[3] or port or 0), 1, 65535)


def checked_timeout(name: str, timeout: float | None, others: dict[str, Any]) -> float:
    """`others` are the options that the receiver does not know."""
    if extra := [option for option, value in others.items() if value is not None]:
        raise UsageError(f"{name} takes no {extra[0]}: leave it out")
    return DEFAULT_TIMEOUT if timeout is None else check.number("timeout", timeout, 0.1, 3600)


class FrameReader:
    """Most of a `ring.Reader`. A subclass opens, closes, and reads Blocks of complex64 within a time-out."""

    size = depth = 0

    def convert(self, counts: NDArray[Any], out: NDArray[np.float32]) -> int:
        out.view(np.complex64)[:] = counts
        return 0

    def overflowed(self) -> None:
        return None

    def cancel(self) -> None:
        """Needed only where `read` may wait for long."""


class NetworkSource(LiveSource):
    """Streams from the moment it is opened: the sender goes on anyway, and only the ring counts losses."""

    _watches_reader = False
    full_scale: float | None = None

    def __init__(
        self, name: str, form: str, channels: int, reader: Reader, settings: dict[str, Any], **options: Any
    ) -> None:
        """`form` names the kind of sender. `options` are LiveSource's."""
        super().__init__(name, channels, reader, **options)
        self.form = form
        self.settings.update({key: value for key, value in settings.items() if value is not None}, board=form)
        self.sample_rate, self.frequency = settings["sample_rate"], settings["frequency"]
        self._start()
