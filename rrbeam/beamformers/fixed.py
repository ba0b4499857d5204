"""The beamformer that does not adapt."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._checks import Complex
from ..constraints import Constraints
from .base import Beamformer


class DelayAndSum(Beamformer):
    """w = a/‖a‖², or the shortest weights that meet several constraints."""

    algorithm = "delay-and-sum"
    _KERNEL = "Fixed"
    _SCALARS = ()
    _ELEMENTS_FILL_LANES = False

    def __init__(self, steering: ArrayLike | Constraints, *, dtype: DTypeLike = np.complex128) -> None:
        super().__init__(steering, dtype)
        self._start()

    def _start(self) -> None:
        self._new_kernel(w=self._constraints._quiescent)

    def _weights(self) -> Complex:
        return self._kernel.buffers["w"]

    def _steer(self, constraints: Constraints) -> None:
        self._kernel.buffers["w"] = constraints._quiescent
