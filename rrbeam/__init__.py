"""Adaptive MVDR and LCMV beamforming for antenna arrays: null steering and anti-jam.

`open` gives snapshots from a recording, a receiver or a `Scene`. A `Beamformer`, usually `Robust`, turns
them into a beam, and `open_sink` writes it. `Pipeline` does all three, as `rrbeam run` does.

Snapshots are (N, M): time, then elements. The output for snapshot r is y = wᴴr, and R is the covariance,
the mean of rrᴴ. Angles are in degrees, with azimuth 0 at broadside.

References
----------
"The paper" is R. C. de Lamare, L. Wang and R. Fa, "Adaptive Reduced-Rank LCMV Beamforming Algorithms Based
on Joint Iterative Optimization of Filters: Design and Analysis".
"""

import importlib
from typing import TYPE_CHECKING, Any

from . import _kernels  # noqa: F401 (fails at once if they are not built)
from ._version import VERSION as __version__
from .array import Array
from .constraints import Constraints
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

if TYPE_CHECKING:
    from . import analysis, experiments
    from .beamformers import (
        Avf,
        Beamformer,
        DelayAndSum,
        FullRankRls,
        FullRankSg,
        JioRls,
        JioSg,
        MswfRls,
        MswfSg,
        Robust,
        Smi,
        Wideband,
    )
    from .beamformers.state import load
    from .calibration import Calibration
    from .pipeline import Pipeline
    from .scene import Echo, Emitter, Scene
    from .sinks import open_sink
    from .sources import open
    from .sources.base import Source

__all__ = [
    "Array",
    "Avf",
    "Beamformer",
    "BoardError",
    "BusyError",
    "Calibration",
    "Constraints",
    "DelayAndSum",
    "DivergenceError",
    "Echo",
    "Emitter",
    "FormatError",
    "FullRankRls",
    "FullRankSg",
    "JioRls",
    "JioSg",
    "MissingExtraError",
    "MswfRls",
    "MswfSg",
    "Pipeline",
    "Robust",
    "RrbeamError",
    "RrbeamWarning",
    "Scene",
    "Smi",
    "Source",
    "UsageError",
    "Wideband",
    "__version__",
    "analysis",
    "experiments",
    "load",
    "open",
    "open_sink",
]

# These and the beamformers load on first use, so that `import rrbeam` costs little more than NumPy does.
_LAZY = {
    "Calibration": ".calibration",
    "Echo": ".scene",
    "Emitter": ".scene",
    "Pipeline": ".pipeline",
    "Scene": ".scene",
    "Source": ".sources.base",
    "load": ".beamformers.state",
    "open": ".sources",
    "open_sink": ".sinks",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in ("analysis", "experiments"):
            return importlib.import_module(f".{name}", __name__)
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(
            importlib.import_module(_LAZY.get(name, ".beamformers"), __name__), name
        )
        return value


def __dir__() -> list[str]:
    return __all__
