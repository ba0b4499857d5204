"""Beamformers that design their weights from the covariance now and then. See _kernels/block.pxi."""

import math

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .. import _checks as check
from .._checks import Complex
from ..constraints import Constraints
from .base import Beamformer

BLOCK_FORGETTING = 0.9995
UPDATE_EVERY = 256


class BlockBeamformer(Beamformer):
    """Refreshes after 1, 2, 4, … snapshots, then at every multiple of `update_every`."""

    _KERNEL = "Block"
    _SCALARS = ("unit", "gain", "peak", "fade", "quiet", "seen", "due")
    _ELEMENTS_FILL_LANES = False

    def _set_schedule(self, forgetting: float, update_every: int) -> None:
        self._options["forgetting"] = check.positive("forgetting", forgetting, 1)
        self._options["update_every"] = check.integer("update_every", update_every, 1, 2**60)

    def _design(self, covariance: Complex, snapshots: float, constraints: Constraints) -> Complex:
        """Weights from a covariance whose mean diagonal is 1, estimated on so many snapshots."""
        raise NotImplementedError

    def _start(self) -> None:
        self._new_kernel(self._options["forgetting"], w=self._constraints._quiescent)

    def _weights(self) -> Complex:
        return self._kernel.buffers["w"]

    def _steer(self, constraints: Constraints) -> None:
        lower = self._kernel.buffers["R"].reshape(self._elements, -1)
        power = lower.trace().real / self._elements
        weights = constraints._quiescent
        if power > 1e-250:
            lower /= power
            covariance = lower + lower.conj().T
            covariance.flat[:: self._elements + 1] /= 2
            weights = self._design(covariance, self._effective_snapshots(), constraints)
        self._kernel.buffers["w"] = weights

    def _refresh(self) -> None:
        self._frozen = None
        self._steer(self._constraints)

    def _on_pause(self) -> None:
        seen, every = self._kernel.seen, self._options["update_every"]
        self._kernel.due = min(1 << seen.bit_length(), every) if seen < every else (seen // every + 1) * every
        self._refresh()

    def _effective_snapshots(self) -> float:
        """(Σαⁱ)² / Σα²ⁱ: the number of equally weighted snapshots that would be as noisy."""
        seen, half = max(self._kernel.seen, 1), -math.log(self._options["forgetting"]) / 2
        return math.tanh(half * seen) / math.tanh(half) if half else float(seen)


class Smi(BlockBeamformer):
    """Sample matrix inversion: MVDR or LCMV on R + loading · tr(R)/M · I."""

    algorithm = "smi"

    def __init__(
        self,
        steering: ArrayLike | Constraints,
        *,
        forgetting: float = BLOCK_FORGETTING,
        loading: float = 1e-4,
        update_every: int = UPDATE_EVERY,
        dtype: DTypeLike = np.complex128,
    ) -> None:
        super().__init__(steering, dtype)
        self._set_schedule(forgetting, update_every)
        self._options["loading"] = check.number("loading", loading, 0, 1e100)
        self._start()

    def _design(self, covariance: Complex, snapshots: float, constraints: Constraints) -> Complex:
        # With less load than R has rounding error, a singular R would give weights made of that error.
        covariance.flat[:: self._elements + 1] += max(self._options["loading"], np.finfo(self._dtype).eps * 4)
        Q, quiescent = constraints._basis, constraints._quiescent
        spread = np.linalg.solve(covariance, Q)
        weights = spread @ np.linalg.solve(Q.conj().T @ spread, Q.conj().T @ quiescent)
        return weights + Q @ (Q.conj().T @ (quiescent - weights))
