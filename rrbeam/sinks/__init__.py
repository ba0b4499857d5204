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
    """Open an output, and give a `Sink`: `write` snapshots to it, then close it.

    Parameters
    ----------
    path
        Its ending chooses the format: .sigmf-meta, .sigmf, .npy, .wav, or .cf32 for raw complex64.
        "-" writes raw samples to standard output, and "zmq:HOST:PORT" publishes them on a ZeroMQ socket.
    channels
        The columns of what is written (default 1).
    sample_rate, frequency
        The rate and the carrier in Hz, by default unknown. SigMF and WAV keep them, and WAV needs the rate.
    array, settings
        The geometry and a dictionary of JSON values, which only SigMF keeps. None by default.
    force, inputs
        Whether an existing file may be replaced, and files that never may (by default, none).
    datatype
        "cf32_le" (default), "cf64_le", or "ci16_le" with full scale at 1. Raw output takes only the first.

    Examples
    --------
    >>> import rrbeam as rb
    >>> with rb.open_sink("beam.sigmf-meta", sample_rate=2e6) as sink:
    ...     sink.write([1, 1j, -1])
    >>> with rb.open("beam.sigmf-meta") as source:
    ...     source.length, source.sample_rate
    (3, 2000000.0)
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
