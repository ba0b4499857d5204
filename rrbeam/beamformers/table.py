"""The algorithms, by the names that `--algorithm` and state files use."""

from .base import Beamformer
from .block import Smi
from .fixed import DelayAndSum
from .krylov import Avf, MswfRls, MswfSg
from .rls import FullRankRls, JioRls
from .robust import Robust
from .sg import FullRankSg, JioSg

ALGORITHMS: dict[str, type[Beamformer]] = {
    kind.algorithm: kind
    for kind in (Robust, Smi, DelayAndSum, FullRankSg, FullRankRls, JioSg, JioRls, MswfSg, MswfRls, Avf)
}
