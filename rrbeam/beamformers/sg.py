"""Stochastic-gradient beamformers. The recursions are in _kernels/sg.pxi."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .. import _checks as check
from .._checks import Complex
from ..constraints import INDEPENDENT, Constraints
from ..errors import DivergenceError, UsageError
from .base import FORGETTING, Beamformer
from .ranked import Rank, Ranked, RankRange

Start = Literal["quiescent", "paper"]


class _Gradient(Beamformer):
    def _set_options(self, start: Start, **steps: float | None) -> None:
        for name, step in steps.items():
            self._options[name] = None if step is None else check.positive(name, step)
        self._options["start"] = check.choice("start", start, ("quiescent", "paper"))

    def _apply_steps(self) -> None:
        self._kernel.forgetting = FORGETTING
        for name, step in self._options.items():
            if name.startswith("step"):
                setattr(self._kernel, name, step or 0)

    def _undo(self) -> None:
        """Go back to the weights of the start, or of the last `steer`."""
        buffers = self._kernel.buffers
        for name in buffers:
            if name.endswith("_start"):
                buffers[name.removesuffix("_start")] = buffers[name]
            elif name == "cost":
                buffers[name] = 0
        self._kernel.peak = self._kernel.level = 0

    def _on_pause(self) -> None:
        power = self._kernel.peak / self._kernel.gain / self._kernel.gain
        self._undo()
        steps = " or ".join(f"{k}={v:g}" for k, v in self._options.items() if k.startswith("step") and v)
        raise DivergenceError(
            f"{type(self).__name__} diverged, and is back at its first weights: {steps or 'the step'} is too "
            f"large for snapshots with ‖r‖² of about {power:.3g}. Use a step under {0.1 / power:.1g}, or "
            "leave it out to have it normalised"
        )


class FullRankSg(_Gradient):
    """Frost's constrained LMS: LCMV by stochastic gradient, in O(M). It is slow under a strong jammer.

    Parameters
    ----------
    steering
        The look's (M,) steering vector, or `Constraints`.
    step
        μ, in one over the input's power. By default it is 0.03 over the recent peak of ‖r‖², which is always
        stable. One that is too large raises `DivergenceError`.
    start
        "quiescent" (default) is delay-and-sum. "paper" is the first element alone.
    dtype
        complex128 (default) or complex64.

    Examples
    --------
    >>> import rrbeam as rb
    >>> scene = rb.Scene(rb.Array.ula(8), rb.Emitter(15, -10), [rb.Emitter(-40, 30)])
    >>> beamformer = rb.FullRankSg(scene.array.steering(15))
    >>> beam = beamformer.process(rb.open(scene).read())
    >>> round(scene.input_sinr()), round(scene.sinr(beamformer.weights))  # dB
    (-40, -1)
    """

    algorithm = "full-rank-sg"
    _KERNEL = "FullRankSg"
    _SCALARS = (*Beamformer._SCALARS, "step", "level")

    def __init__(
        self,
        steering: ArrayLike | Constraints,
        *,
        step: float | None = None,
        start: Start = "quiescent",
        dtype: DTypeLike = np.complex128,
    ) -> None:
        super().__init__(steering, dtype)
        self._set_options(start, step=step)
        self._start()

    def _start(self) -> None:
        constraints = self._constraints
        w = constraints._quiescent
        if self._options["start"] == "paper":
            w = _paper_start(constraints, self._elements)
        self._new_kernel(len(constraints.f), Q=constraints._basis.T, w=w, w_start=w)
        self._apply_steps()

    def _weights(self) -> Complex:
        return self._kernel.buffers["w"][0]

    def _steer(self, constraints: Constraints) -> None:
        w = _blocked(constraints, self._weights()) + constraints._quiescent
        self._new_kernel(len(constraints.f), carry=True, Q=constraints._basis.T, w=w, w_start=w)


class JioSg(_Gradient, Ranked):
    """Reduced-rank LCMV by joint iterative optimisation, with LMS (de Lamare, Wang and Fa, Section V-A).

    The projection S_D and the reduced-rank weights w̄ adapt together, in O(DM).

    Parameters
    ----------
    steering
        The look's (M,) steering vector, or `Constraints`.
    rank, rank_range
        D, by default min(4, M). "auto" takes the best of `rank_range`, by default (3, 8), at each snapshot.
    step_s, step_w
        μ_s for S_D and μ_w for w̄, in one over the input's power. By default they are normalised by it, which
        is always stable. Steps that are too large raise `DivergenceError`: see `analysis.step_limit`.
    start
        "quiescent" (default) is delay-and-sum. "paper" is w̄ = e₁ and S_D = [I; 0].
    dtype
        complex128 (default) or complex64.

    Examples
    --------
    >>> import rrbeam as rb
    >>> scene = rb.Scene(rb.Array.ula(8), rb.Emitter(15, -10), [rb.Emitter(-40, 30)])
    >>> beamformer = rb.JioSg(scene.array.steering(15), rank=4)
    >>> beam = beamformer.process(rb.open(scene).read())
    >>> round(scene.input_sinr()), round(scene.sinr(beamformer.weights))  # dB
    (-40, -1)
    """

    algorithm = "jio-sg"
    _KERNEL = "JioSg"
    _SCALARS = (*Beamformer._SCALARS, "step_s", "step_w", "level", "reach")

    def __init__(
        self,
        steering: ArrayLike | Constraints,
        *,
        rank: Rank = None,
        rank_range: RankRange = None,
        step_s: float | None = None,
        step_w: float | None = None,
        start: Start = "quiescent",
        dtype: DTypeLike = np.complex128,
    ) -> None:
        super().__init__(steering, dtype)
        self._set_rank(rank, rank_range)
        self._set_options(start, step_s=step_s, step_w=step_w)
        self._start()

    @property
    def projection(self) -> Complex:
        """S_D, (M, D)."""
        with self._exclusive():
            return self._factors()[0].astype(self._dtype)

    @property
    def reduced_weights(self) -> Complex:
        """w̄, (D,). `projection @ reduced_weights` is `weights`."""
        with self._exclusive():
            return self._factors()[1].astype(self._dtype)

    def _start(self) -> None:
        constraints, rank = self._constraints, self._ranks[1]
        if self._options["start"] == "paper":
            S, w_bar = np.eye(self._elements, rank, dtype=complex), _paper_start(constraints, rank)
        else:
            S, w_bar = _quiescent_projection(constraints, rank), np.eye(rank, dtype=complex)[0]
        self._load(constraints, S, w_bar, self._ranks[0], carry=False)
        self._apply_steps()

    def _load(self, constraints: Constraints, S: Complex, w_bar: Complex, lowest: int, **more: Any) -> None:
        if lowest < len(w_bar) and len(constraints.f) > 1 and self._options["start"] == "paper":
            raise UsageError("rank='auto' keeps several constraints only from start='quiescent': use that")
        basis, strength, _ = np.linalg.svd(S.conj().T @ constraints._basis, full_matrices=False)
        Q_bar = basis[:, strength > INDEPENDENT * strength[0]]
        kernel = self._new_kernel(
            *(lowest, len(w_bar), len(constraints.f), Q_bar.shape[1]),
            Q=constraints._basis.T,
            Q_bar=Q_bar.T,
            a_bar=S.conj().T @ constraints._steering,
            S=S.T,
            S_start=S.T,
            w_bar=w_bar,
            w_bar_start=w_bar,
            **more,
        )
        kernel.reach = float(np.linalg.norm(S, 2) ** 2)

    def _factors(self) -> tuple[Complex, Complex]:
        buffers, rank = self._kernel.buffers, self._kernel.rank
        w_bar = buffers["w_bar"][:rank].astype(complex)
        gain = np.vdot(buffers["a_bar"][:rank], w_bar) if self._kernel.lowest < self._kernel.highest else 1
        return buffers["S"][:rank].T.astype(complex), w_bar / (gain or 1)

    def _weights(self) -> Complex:
        S, w_bar = self._factors()
        return S @ w_bar

    def _steer(self, constraints: Constraints) -> None:
        buffers = self._kernel.buffers
        S, w_bar = buffers["S"].T.astype(complex), buffers["w_bar"].astype(complex)
        if self._options["start"] == "paper":
            missing = constraints._quiescent + _blocked(constraints, S @ w_bar) - S @ w_bar
            S = S + np.outer(missing, w_bar.conj()) / np.vdot(w_bar, w_bar)
        else:  # The first column alone meets the constraints, so that every truncation does.
            S = _blocked(constraints, S)
            S[:, 0] += constraints._quiescent / w_bar[0]
        self._load(constraints, S, w_bar, self._kernel.lowest, carry=True, cost=buffers["cost"])

    def _keep_rank(self, rank: int) -> None:
        self._load(self._constraints, *self._factors(), rank, carry=True)


def _blocked(constraints: Constraints, vectors: Complex) -> Complex:
    """Π times the vectors."""
    return vectors - constraints._basis @ (constraints._basis.conj().T @ vectors)


def _paper_start(constraints: Constraints, length: int) -> Complex:
    """e₁, scaled to meet the constraint. K constraints take the first K entries."""
    count = len(constraints.f)
    if count > length or np.linalg.svd(constraints._basis[:count], compute_uv=False)[-1] < INDEPENDENT:
        raise UsageError(
            f"start='paper' puts all weight on the first {count} element(s), which cannot meet these "
            "constraints at this rank: use start='quiescent'"
        )
    start = np.zeros(length, complex)
    start[:count] = np.linalg.solve(constraints.C[:count].conj().T, constraints.f)
    return start


def _quiescent_projection(constraints: Constraints, rank: int) -> Complex:
    """The quiescent weights, then orthogonal columns that the constraints do not see.

    For a steering vector of unit-modulus entries those have unit length, like the paper's.
    """
    elements, count = constraints.C.shape
    spare = min(rank - 1, elements - count)
    whole = np.linalg.qr(np.hstack([constraints._basis, np.eye(elements, spare)]))[0]
    S = np.zeros((elements, rank), complex)
    S[:, 0] = constraints._quiescent
    S[:, 1 : 1 + spare] = whole[:, count:] * np.linalg.norm(S[:, 0]) * np.sqrt(elements)
    return S
