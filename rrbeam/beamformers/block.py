"""Beamformers that design their weights from the covariance now and then. See _kernels/block.pxi."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from numpy.typing import DTypeLike

from .. import _checks as check
from .._checks import Complex
from ..constraints import Constraints, Steering
from .base import Beamformer

BLOCK_FORGETTING = 0.9995
UPDATE_EVERY = 256


class BlockBeamformer(Beamformer):
    """Refreshes after 1, 2, 4, … snapshots, then at every multiple of `update_every`."""

    _KERNEL = "Block"
    _SCALARS: ClassVar[tuple[str, ...]] = ("unit", "gain", "peak", "fade", "quiet", "seen", "due", "every")
    _SEVERAL_BEAMS = True
    _ELEMENTS_FILL_LANES = False

    def _set_schedule(self, forgetting: float, update_every: int) -> None:
        self._options["forgetting"] = check.positive("forgetting", forgetting, 1)
        self._options["update_every"] = check.integer("update_every", update_every, 1, 2**60)
        # R's rounding error, as a share of its largest eigenvalue.
        self._precision = 1e-8 if self._dtype == np.complex64 else 1e-15

    def _start(self) -> None:
        quiescent = [beam._quiescent for beam in self._beams]
        self._new_kernel(self._options["forgetting"], len(quiescent), w=quiescent)
        self._kernel.every = self._options["update_every"]

    def _weights(self) -> Complex:
        return self._kernel.buffers["w"]


class Smi(BlockBeamformer):
    """Sample matrix inversion: MVDR (Capon) or LCMV with diagonal loading.

    It minimises the output power, so it cancels part of a strong signal. `Robust` does not.

    Parameters
    ----------
    steering
        The look's (M,) steering vector, or `Constraints`. For B beams, (M, B) or a list of `Constraints`.
    forgetting
        α in R ← αR + rrᴴ (default 0.9995). The memory is 1 / (1 - α) snapshots.
    loading
        What is added to R's diagonal, as a fraction of an element's mean power (default 0.0001).
    update_every
        Snapshots between refreshes of the weights (default 256). The first come after 1, 2, 4, …
    dtype
        complex128 (default) or complex64.

    Examples
    --------
    >>> import rrbeam as rb
    >>> scene = rb.Scene(rb.Array.ula(8), rb.Emitter(15, -10), [rb.Emitter(-40, 30)])
    >>> beamformer = rb.Smi(scene.array.steering(15))
    >>> beam = beamformer.process(rb.open(scene).read())
    >>> round(scene.input_sinr()), round(scene.sinr(beamformer.weights))  # dB
    (-40, -1)
    """

    algorithm = "smi"
    _KERNEL = "Smi"
    _SCALARS = (*BlockBeamformer._SCALARS, "loading", "solves")

    def __init__(
        self,
        steering: Steering,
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

    def _start(self) -> None:
        super()._start()
        # With less load than R has rounding error, a singular R would give weights made of that error.
        self._kernel.loading = max(self._options["loading"], 30 * self._precision)
        self._steer_beams(self._beams)

    def _steer_beams(self, beams: tuple[Constraints, ...]) -> None:
        self._kernel.solves = all(len(beam.f) == 1 for beam in beams)
        self._kernel.buffers["a"] = [beam._steering for beam in beams]
        self._constrain(beams)
        covariance = self._covariance()
        self._kernel.buffers["w"] = [
            beam._quiescent if covariance is None else self._design(covariance, beam) for beam in beams
        ]

    def _refresh(self) -> None:
        self._steer_beams(self._beams)

    def _on_pause(self) -> None:
        self._refresh()

    def _relearn(self, state: dict[str, Any]) -> None:
        super()._relearn(state)
        self._constrain(self._beams)

    def _constrain(self, beams: tuple[Constraints, ...]) -> None:
        rows = [np.vstack([beam._basis, beam._quiescent @ beam._basis.conj()]).T for beam in beams]
        self._kernel.constrain(rows)

    def _covariance(self) -> Complex | None:
        """R, scaled to a mean diagonal of 1, or None while it is zero."""
        lower = self._kernel.buffers["R"].reshape(self._elements, -1)
        power = lower.trace().real / self._elements
        if not power > 1e-250:
            return None
        lower /= power
        covariance: Complex = lower + lower.conj().T
        covariance.flat[:: self._elements + 1] /= 2
        return covariance

    def _design(self, covariance: Complex, constraints: Constraints) -> Complex:
        """One beam's weights. All beams share `covariance`, so it must be left as it is."""
        loaded = covariance.copy()
        loaded.flat[:: self._elements + 1] += self._kernel.loading
        return constraints._least_power(loaded)
