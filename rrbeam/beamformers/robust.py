"""The default beamformer."""

import numpy as np

from .block import BLOCK_FORGETTING, UPDATE_EVERY, Smi


class Robust(Smi):
    algorithm = "robust"

    def __init__(
        self,
        steering,
        *,
        array=None,
        look_tolerance=4.0,
        forgetting=BLOCK_FORGETTING,
        update_every=UPDATE_EVERY,
        dtype=np.complex128,
    ):
        super().__init__(
            steering, forgetting=forgetting, update_every=update_every, dtype=dtype, loading=1e-3
        )

    rank = 1
    look = None
