"""Outputs that are written as samples arrive, and still open after a crash or a full disk."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from .. import _checks as check
from ..array import Array
from ..errors import UsageError
from .base import DATATYPES, Sink
from .guard import SIGMF_SUFFIXES, PathLike, check_output, is_stream
from .npy import NpySink
from .sigmf import SigmfSink, describe

__all__ = ["Sink", "check_output", "open_sink"]

RAW_SUFFIXES = (".cf32", ".fc32", ".c64", ".cfile", ".raw", ".bin", ".dat", ".iq")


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
    """Open SigMF, .npy or raw output, chosen by the name. "-" is standard output.

    Only SigMF keeps the rate, the frequency, the geometry, `settings` and events. An existing file
    is replaced only with `force`, and one of `inputs` never.
    """
    channels = check.integer("channels", channels, 1, check.MAX_ELEMENTS)
    datatype = check.choice("datatype", datatype, DATATYPES)
    check_output(path, force=force, inputs=inputs)
    name = os.fspath(path)
    suffix = os.path.splitext(name)[1].lower()
    if suffix in SIGMF_SUFFIXES:
        fields = describe(datatype, channels, sample_rate, frequency, array, settings)
        return SigmfSink(name, channels, datatype, force, *fields)
    if suffix == ".npy":
        if datatype == "ci16_le" or is_stream(name):
            raise UsageError(f"{name}: .npy output is a regular file of cf32_le or cf64_le; try .sigmf-meta")
        return NpySink(name, channels, datatype, force)
    if suffix not in RAW_SUFFIXES and not is_stream(name):
        raise UsageError(
            f"the name {name} does not say which format to write: end it in .sigmf-meta, .sigmf, .npy "
            "or .cf32 (raw complex64), or give - for standard output"
        )
    if datatype != "cf32_le":
        raise UsageError(f"raw output is always cf32_le: for {datatype}, end the name in .sigmf-meta")
    return Sink(name, channels, datatype, force)
