"""The beamformer that does not adapt."""

from __future__ import annotations

import numpy as np
from numpy.typing import DTypeLike

from .._checks import Complex
from ..constraints import Constraints, Steering
from .base import Beamformer


class DelayAndSum(Beamformer):
    """The conventional beamformer, which does not adapt: w = a/‖a‖², or the shortest w with Cᴴw = f.

    Parameters
    ----------
    steering
        The look's (M,) steering vector, or `Constraints`. For B beams, (M, B) or a list of `Constraints`.
    dtype
        complex128 (default) or complex64.

    Examples
    --------
    >>> import rrbeam as rb
    >>> rb.DelayAndSum([1, 1]).process([[1, 3], [1, -1]]).real.round(9).tolist()
    [2.0, 0.0]
    """

    algorithm = "delay-and-sum"
    _KERNEL = "Fixed"
    _SCALARS = ()
    _SEVERAL_BEAMS = True
    _ELEMENTS_FILL_LANES = False

    def __init__(self, steering: Steering, *, dtype: DTypeLike = np.complex128) -> None:
        super().__init__(steering, dtype)
        self._start()

    def _start(self) -> None:
        self._new_kernel(len(self._beams))
        self._steer_beams(self._beams)

    def _weights(self) -> Complex:
        return self._kernel.buffers["w"]

    def _steer_beams(self, beams: tuple[Constraints, ...]) -> None:
        self._kernel.buffers["w"] = [beam._quiescent for beam in beams]
