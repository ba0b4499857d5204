"""Adaptive LCMV beamforming for antenna arrays."""

from ._version import VERSION as __version__
from .array import Array
from .errors import (
    BoardError,
    BusyError,
    DivergenceError,
    FormatError,
    MissingExtraError,
    RrbeamError,
    RrbeamWarning,
    UsageError,
)
from .scene import Echo, Emitter, Scene
from .sources import open
from .sources.base import Source
