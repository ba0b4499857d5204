"""Recursive least-squares beamformers. The recursions are in _kernels/rls.pxi."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .. import _checks as check
from .._checks import Complex, Real
from ..constraints import Constraints
from .base import FORGETTING, Beamformer
from .ranked import Rank, Ranked, RankRange

#: Below this the memory is one snapshot anyway, and 1/α would strain single precision.
LEAST_FORGETTING = 1e-9


class Recursive(Beamformer):
    """A beamformer on R(i) = αR(i-1) + rrᴴ with R(0) = I/δ."""

    _SCALARS = (*Beamformer._SCALARS, "delta")

    def _set_memory(self, forgetting: float, delta: float | None) -> None:
        self._options["forgetting"] = check.positive("forgetting", forgetting, 1)
        self._options["delta"] = None if delta is None else check.positive("delta", delta)

    def _apply_memory(self) -> None:
        self._kernel.forgetting = max(self._options["forgetting"], LEAST_FORGETTING)
        self._kernel.delta = self._options["delta"] or 0


class _Rls(Recursive):
    def _start(self) -> None:
        self._load(self._constraints, None)
        self._apply_memory()

    def _load(self, constraints: Constraints, root: Complex | None) -> None:
        """Make a kernel for these constraints. `root` is F with R = F Fᴴ, or None for a fresh start."""
        count = len(constraints.f)
        unit = float(np.linalg.norm(constraints._quiescent))
        order, T = _change_of_basis(constraints._basis, constraints._quiescent / unit)
        L_start, e_start = _factors(T)
        L, e = (L_start, e_start) if root is None else _factors(T @ root[order])
        extra, buffers = self._reduced_part(constraints)
        kernel = self._new_kernel(
            *(count, order, *extra),
            carry=root is not None,
            mix=(T - np.eye(len(T)))[:, -count:].T,
            L=L,
            e=e,
            L_start=L_start,
            e_start=e_start,
            **buffers,
        )
        kernel.unit = unit

    def _learnt(self) -> dict[str, Any]:
        return super()._learnt() | {"version": 5}

    def _relearn(self, state: dict[str, Any]) -> None:
        buffers = state["buffers"]
        try:
            buffers["e"]
        except KeyError:  # Before format 5, a state held d = 1 / e.
            for name, d in (("e", buffers["d"]), ("e_start", buffers["d_start"])):
                buffers[name] = 1 / np.maximum(d, np.finfo(self._dtype).tiny)
        super()._relearn(state)

    def _reduced_part(self, constraints: Constraints) -> tuple[tuple[int, ...], dict[str, Any]]:
        return (), {}

    def _weights(self) -> Complex:
        kernel, (count, order) = self._kernel, self._layout[:2]
        unit_vector = np.eye(1, self._elements, self._elements - count, complex)[0]
        column = np.linalg.solve(kernel.buffers["L"].conj().T, unit_vector)
        column[-count:] += kernel.buffers["mix"].reshape(count, -1).conj() @ column  # Back through Tᴴ.
        weights = np.empty_like(column)
        weights[order] = kernel.unit * column
        return weights

    def _steer(self, constraints: Constraints) -> None:
        buffers, (count, order) = self._kernel.buffers, self._layout[:2]
        T = np.eye(self._elements, dtype=complex)
        T[:, -count:] += buffers["mix"].reshape(count, -1).T
        root = np.empty_like(T)
        root[order] = np.linalg.solve(T, buffers["L"] * np.sqrt(buffers["e"].astype(float)))
        self._load(constraints, root)


class FullRankRls(_Rls):
    """Constrained RLS: MVDR or LCMV weights at every snapshot, w = Pa / aᴴPa with P = R⁻¹, in O(M²).

    Parameters
    ----------
    steering
        The look's (M,) steering vector, or `Constraints`.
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
    >>> beamformer = rb.FullRankRls(scene.array.steering(15))
    >>> beam = beamformer.process(rb.open(scene).read())
    >>> round(scene.input_sinr()), round(scene.sinr(beamformer.weights))  # dB
    (-40, -1)
    """

    algorithm = "full-rank-rls"
    _KERNEL = "FullRankRls"

    def __init__(
        self,
        steering: ArrayLike | Constraints,
        *,
        forgetting: float = FORGETTING,
        delta: float | None = None,
        dtype: DTypeLike = np.complex128,
    ) -> None:
        super().__init__(steering, dtype)
        self._set_memory(forgetting, delta)
        self._start()


class JioRls(_Rls, Ranked):
    """Reduced-rank LCMV by joint iterative optimisation, with RLS (de Lamare, Wang and Fa, Section V-B).

    Its S_D has rank one, so its weights equal `FullRankRls`'s at every rank.

    Parameters
    ----------
    steering
        The look's (M,) steering vector, or `Constraints`.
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
    >>> beamformer = rb.JioRls(scene.array.steering(15), rank=4)
    >>> beam = beamformer.process(rb.open(scene).read())
    >>> round(scene.input_sinr()), round(scene.sinr(beamformer.weights))  # dB
    (-40, -1)
    """

    algorithm = "jio-rls"
    _KERNEL = "JioRls"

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

    @property
    def rank(self) -> int:
        """The rank in use. All ranks have the same cost, so "auto" takes the smallest."""
        return self._ranks[0]

    @property
    def projection(self) -> Complex:
        """S_D = Pa āᴴ / aᴴPa, (M, D)."""
        with self._exclusive():
            a_bar = self._kernel.buffers["a_bar"][0] * self._a_bar(self._constraints)[1]
            return np.outer(self._weights(), a_bar.conj()).astype(self._dtype)

    @property
    def reduced_weights(self) -> Complex:
        """w̄ = P̄ā / āᴴP̄ā, (D,). `projection @ reduced_weights` is `weights`."""
        with self._exclusive():
            return (self._kernel.buffers["w_bar"][0] / self._a_bar(self._constraints)[1]).astype(self._dtype)

    def _a_bar(self, constraints: Constraints) -> tuple[Complex, float]:
        """The direction and length of ā = S_Dᴴa for the paper's S_D(0) = [I; 0], or e₁ if that is zero."""
        a = constraints._steering
        length = float(np.linalg.norm(a[: self.rank]))
        if length <= 1e-6 * np.linalg.norm(a):
            return np.eye(self.rank, dtype=complex)[0], 1.0
        return a[: self.rank] / length, length

    def _reduced_part(self, constraints: Constraints) -> tuple[tuple[int, ...], dict[str, Any]]:
        a_bar = self._a_bar(constraints)[0]
        return (self.rank,), {"a_bar": a_bar, "Pa_bar": a_bar, "w_bar": a_bar}

    def freeze_rank(self) -> None:
        """Does nothing, since the rank never moves."""


def _change_of_basis(Q: Complex, quiescent: Complex) -> tuple[list[int], Complex]:
    """An order of the channels, and T such that T r[order] separates what the constraints fix.

    Its first M - K rows block the constraints, the next meets them, and the rest complete the basis.
    T differs from I only in its last K columns, which belong to the pivot channels.
    """
    elements, count = Q.shape
    pivots: list[int] = []
    rest = Q.copy()
    for _ in range(count):  # Any channel that is strong enough; taking the last keeps the choice steady.
        strength = np.linalg.norm(rest, axis=1)
        pivots.insert(0, int(np.flatnonzero(strength > 0.3 * strength.max())[-1]))
        row = rest[pivots[0]] / strength[pivots[0]]
        rest -= np.outer(rest @ row.conj(), row)
    order = sorted(set(range(elements)).difference(pivots)) + pivots
    coordinates = np.linalg.inv(Q[pivots])
    response = Q.conj().T @ quiescent
    others = np.linalg.qr(response[:, None], mode="complete")[0][:, 1:]
    T = np.eye(elements, dtype=complex)
    T[:-count, -count:] = -Q[order[:-count]] @ coordinates
    T[-count:, -count:] = np.column_stack([response, others]).conj().T @ coordinates
    return order, T


def _factors(root: Complex) -> tuple[Complex, Real]:
    """Unit lower triangular L, and e, with L diag(e) Lᴴ = root rootᴴ."""
    triangle = np.asarray(np.linalg.qr(root.conj().T, mode="r")).conj().T
    diagonal = triangle.diagonal()
    return triangle / diagonal, abs(diagonal) ** 2
