"""The beamformers, one module a family."""

from .._kernels import AVAILABLE, kernel_in_use
from .base import Beamformer
from .block import Smi
from .fixed import DelayAndSum
from .krylov import Avf, MswfRls, MswfSg
from .rls import FullRankRls, JioRls
from .robust import Robust
from .sg import FullRankSg, JioSg
from .table import ALGORITHMS
from .wideband import Wideband

#: The vector paths that this processor runs, from the plainest to the widest.
KERNELS = AVAILABLE

__all__ = [
    "ALGORITHMS",
    "KERNELS",
    "Avf",
    "Beamformer",
    "DelayAndSum",
    "FullRankRls",
    "FullRankSg",
    "JioRls",
    "JioSg",
    "MswfRls",
    "MswfSg",
    "Robust",
    "Smi",
    "Wideband",
    "kernel_in_use",
]
