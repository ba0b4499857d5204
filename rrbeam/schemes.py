"""The table of what a source's or an output's name stands for. Each module loads when it is first named.

A recording is told by its content too, so the formats that can be read are listed in sources/files.
"""

import importlib
import os
from typing import Any, NamedTuple


class Scheme(NamedTuple):
    """Each is "module:name" within rrbeam."""

    #: A function (name, *, sample_rate, frequency, **options) that gives a Source.
    source: str | None = None
    #: A subclass of Sink.
    output: str | None = None


BOARD = Scheme(source="sources.adi.opening:open_board")
SIGMF = Scheme(output="sinks.sigmf:SigmfSink")
RAW = Scheme(output="sinks.base:Sink")

#: By how a name begins, or else by how it ends.
SCHEMES = {
    **dict.fromkeys(("ip:", "usb:", "serial:", "local:"), BOARD),
    "kraken:": Scheme(source="sources.kraken:open_kraken"),
    "zmq:": Scheme(source="sources.zmq:open_zmq", output="sinks.zmq:ZmqSink"),
    **dict.fromkeys((".sigmf-meta", ".sigmf-data", ".sigmf"), SIGMF),
    ".npy": Scheme(output="sinks.npy:NpySink"),
    ".wav": Scheme(output="sinks.wav:WavSink"),
    **dict.fromkeys((".cf32", ".fc32", ".c64", ".cfile", ".raw", ".bin", ".dat", ".iq"), RAW),
}


def of_address(name: str) -> Scheme | None:
    """The scheme of a name such as ip:pluto.local. A file that has the name comes first."""
    prefix, colon, _ = name.partition(":")
    return SCHEMES.get(prefix + colon) if colon and not os.path.exists(name) else None


def of_file(name: str) -> Scheme | None:
    return SCHEMES.get(os.path.splitext(name)[1].lower())


def load(target: str | None) -> Any:
    """The function or class that a field of a Scheme names."""
    module, _, name = str(target).partition(":")
    return getattr(importlib.import_module(f".{module}", __package__), name)
