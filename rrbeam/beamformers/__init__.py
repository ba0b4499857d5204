"""The beamformers, one module a family."""

from .._kernels import AVAILABLE
from .._kernels import kernel_in_use as kernel_in_use
from .base import Beamformer
from .block import Smi
from .fixed import DelayAndSum
from .krylov import Avf, MswfRls, MswfSg
from .rls import FullRankRls, JioRls
from .robust import Robust
from .sg import FullRankSg, JioSg

#: The vector paths that this processor runs, from the plainest to the widest.
KERNELS = AVAILABLE

ALGORITHMS: dict[str, type[Beamformer]] = {
    kind.algorithm: kind
    for kind in (Robust, Smi, DelayAndSum, FullRankSg, FullRankRls, JioSg, JioRls, MswfSg, MswfRls, Avf)
}
