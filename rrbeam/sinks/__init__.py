"""Outputs that are written as samples arrive, and still open after a crash or a full disk."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from .. import _checks as check
from .. import schemes
from .._files import PathLike
from ..array import Array
from ..errors import UsageError
from .base import DATATYPES, Sink, Stream
from .guard import check_output, is_stream

__all__ = ["Sink", "check_output", "choose_sink", "open_sink"]


def open_sink(
    path: PathLike,
    *,
    channels: int = 1,
    sample_rate: float | None = None,
    frequency: float | None = None,
    array: Array | None = None,
    settings: Mapping[str, Any] | None = None,
    force: bool = False,
    inputs: Iterable[PathLike] = (),
    datatype: str = "cf32_le",
) -> Sink:
    """Open SigMF, .npy, WAV or raw output, chosen by the name. "-" is standard output.

    "zmq:HOST:PORT" publishes raw complex64 on a ZeroMQ socket.

    Only SigMF keeps the rate, the frequency, the geometry, `settings` and events. An existing file
    is replaced only with `force`, and one of `inputs` never.
    """
    channels = check.integer("channels", channels, 1, check.MAX_ELEMENTS)
    datatype = check.choice("datatype", datatype, DATATYPES)
    kind = choose_sink(path, datatype, force=force, inputs=inputs)
    return kind(os.fspath(path), Stream(channels, datatype, sample_rate, frequency, array, settings), force)


def choose_sink(
    path: PathLike, datatype: str | None, *, force: bool, inputs: Iterable[PathLike]
) -> type[Sink]:
    """The class that would write `path`, after every check that needs nothing created."""
    scheme = schemes.of_address(path) if isinstance(path, str) else None
    if scheme is None or scheme.output is None:
        check_output(path, force=force, inputs=inputs)
        scheme = schemes.of_file(os.fspath(path)) or (schemes.RAW if is_stream(os.fspath(path)) else None)
    if scheme is None:
        raise UsageError(
            f"the name {os.fspath(path)} does not say which format to write: end it in .sigmf-meta, .sigmf, "
            ".npy, .wav or .cf32 (raw complex64), or give zmq:HOST:PORT, or - for standard output"
        )
    kind: type[Sink] = schemes.load(scheme.output)
    kind.check(os.fspath(path), check.choice("the output's datatype", datatype or "cf32_le", DATATYPES))
    return kind
