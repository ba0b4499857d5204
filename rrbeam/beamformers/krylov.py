"""The paper's reduced-rank baselines. The recursions are in _kernels/krylov.pxi and mswf_sg.pxi."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .. import _checks as check
from .._checks import Complex
from ..constraints import Constraints
from .base import FORGETTING
from .ranked import Rank, Ranked, RankRange
from .rls import Recursive


class _Krylov(Ranked):
    _SEVERAL_CONSTRAINTS = False

    def _point(self, constraints: Constraints) -> Complex:
        """Give the kernel the unit steering vector, and return it."""
        self._kernel.unit = float(np.linalg.norm(constraints._quiescent))
        self._kernel.buffers["a"] = a = constraints._quiescent / self._kernel.unit
        return a


class _OnCovariance(Recursive, _Krylov):
    _SCALARS = (*Recursive._SCALARS, "boost", "trace")

    def __init__(
        self,
        steering: ArrayLike | Constraints,
        *,
        rank: Rank = None,
        rank_range: RankRange = None,
        forgetting: float = FORGETTING,
        delta: float | None = None,
        dtype: DTypeLike = np.complex128,
    ) -> None:
        super().__init__(steering, dtype)
        self._set_rank(rank, rank_range)
        self._set_memory(forgetting, delta)
        self._start()

    def _start(self) -> None:
        self._new_kernel(*self._ranks)
        self._apply_memory()
        self._steer(self._constraints)

    def _weights(self) -> Complex:
        return self._kernel.unit * self._kernel.buffers["w"][self._kernel.rank - 1]

    def _steer(self, constraints: Constraints) -> None:
        self._kernel.buffers["w"] = self._point(constraints)
        self._kernel.redesign()

    def _keep_rank(self, rank: int) -> None:
        old = self._kernel.buffers
        self._new_kernel(rank, rank, carry=True, R=old["R"], lost=old["lost"], a=old["a"], w=old["w"][:rank])


class MswfRls(_OnCovariance):
    """The multistage Wiener filter: MVDR within span{a, Ra, …, R^(D-1)a} at every snapshot, in O(DM²).

    Parameters
    ----------
    steering
        The look's (M,) steering vector. It takes no further constraint.
    rank, rank_range
        D, by default min(4, M). "auto" takes the best of `rank_range`, by default (3, 8), at each snapshot.
    forgetting
        α in R ← αR + rrᴴ (default 0.998). The memory is 1 / (1 - α) snapshots.
    delta
        R(0) = I/δ, a diagonal loading that fades. By default 1/δ is an element's power in the first snapshot.
    dtype
        complex128 (default) or complex64.

    Examples
    --------
    >>> import rrbeam as rb
    >>> scene = rb.Scene(rb.Array.ula(8), rb.Emitter(15, -10), [rb.Emitter(-40, 30)])
    >>> beamformer = rb.MswfRls(scene.array.steering(15), rank=2)
    >>> beam = beamformer.process(rb.open(scene).read())
    >>> round(scene.input_sinr()), round(scene.sinr(beamformer.weights))  # dB
    (-40, -1)
    """

    algorithm = "mswf-rls"
    _KERNEL = "MswfRls"


class Avf(_OnCovariance):
    """The auxiliary-vector filter: D steps from delay-and-sum toward MVDR at every snapshot, in O(DM²).

    Parameters
    ----------
    steering
        The look's (M,) steering vector. It takes no further constraint.
    rank, rank_range
        D, by default min(4, M). "auto" takes the best of `rank_range`, by default (3, 8), at each snapshot.
    forgetting
        α in R ← αR + rrᴴ (default 0.998). The memory is 1 / (1 - α) snapshots.
    delta
        R(0) = I/δ, a diagonal loading that fades. By default 1/δ is an element's power in the first snapshot.
    dtype
        complex128 (default) or complex64.

    Examples
    --------
    >>> import rrbeam as rb
    >>> scene = rb.Scene(rb.Array.ula(8), rb.Emitter(15, -10), [rb.Emitter(-40, 30)])
    >>> beamformer = rb.Avf(scene.array.steering(15), rank=2)
    >>> beam = beamformer.process(rb.open(scene).read())
    >>> round(scene.input_sinr()), round(scene.sinr(beamformer.weights))  # dB
    (-40, -1)
    """

    algorithm = "avf"
    _KERNEL = "Avf"


class MswfSg(_Krylov):
    """The multistage Wiener filter as nested stages with running averages, in O(DM).

    Parameters
    ----------
    steering
        The look's (M,) steering vector. It takes no further constraint.
    rank, rank_range
        D, by default min(4, M). "auto" takes the best of `rank_range`, by default (3, 8), at each snapshot.
    step
        The rate of the averages, in (0, 0.999] (default 0.002). The memory is 1 / step snapshots.
    dtype
        complex128 (default) or complex64.

    Examples
    --------
    >>> import rrbeam as rb
    >>> scene = rb.Scene(rb.Array.ula(8), rb.Emitter(15, -10), [rb.Emitter(-40, 30)])
    >>> beamformer = rb.MswfSg(scene.array.steering(15), rank=2)
    >>> beam = beamformer.process(rb.open(scene).read())
    >>> round(scene.input_sinr()), round(scene.sinr(beamformer.weights))  # dB
    (-40, -1)
    """

    algorithm = "mswf-sg"
    _KERNEL = "MswfSg"

    def __init__(
        self,
        steering: ArrayLike | Constraints,
        *,
        rank: Rank = None,
        rank_range: RankRange = None,
        step: float | None = None,
        dtype: DTypeLike = np.complex128,
    ) -> None:
        super().__init__(steering, dtype)
        self._set_rank(rank, rank_range)
        self._options["step"] = (
            round(1 - FORGETTING, 12) if step is None else check.positive("step", step, 0.999)
        )
        self._start()

    def _start(self) -> None:
        self._new_kernel(*self._ranks).forgetting = 1 - self._options["step"]
        self._point(self._constraints)

    def _weights(self) -> Complex:
        buffers, rank = self._kernel.buffers, self._kernel.rank
        stages = buffers["h"][:rank].astype(complex)
        stages[0] = buffers["a"][0]
        shares = np.cumprod([1, *-self._table("omega")[rank - 1, 1:rank]])
        weights = np.zeros(self._elements, complex)
        for h, share in zip(stages[::-1], shares[::-1], strict=True):
            weights += h * (share - np.vdot(h, weights))
        return self._kernel.unit * weights

    def _steer(self, constraints: Constraints) -> None:
        a, buffers = self._point(constraints), self._kernel.buffers
        buffers["p"] = buffers["p"] - np.outer(buffers["p"] @ a.conj(), a)

    def _keep_rank(self, rank: int) -> None:
        old = self._kernel.buffers
        tables = {name: self._table(name)[:rank, :rank] for name in ("xi", "omega")}
        self._new_kernel(rank, rank, carry=True, a=old["a"], p=old["p"][:rank], h=old["h"][:rank], **tables)

    def _table(self, name: str) -> Complex:
        return self._kernel.buffers[name].reshape(self._kernel.highest, -1)
