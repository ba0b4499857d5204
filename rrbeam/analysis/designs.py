"""The paper's designs for a known covariance R (Sections III and IV)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Complex
from ..constraints import Constraints, as_constraints
from ..errors import UsageError
from .covariance import check_covariance


def lcmv(covariance: ArrayLike, steering: ArrayLike | Constraints) -> Complex:
    """The optimum (M,) LCMV weights, R⁻¹C (CᴴR⁻¹C)⁻¹ f. For one steering vector that is MVDR, R⁻¹a / aᴴR⁻¹a.

    Parameters
    ----------
    covariance
        R, (M, M) and positive definite. For (N, M) snapshots x it is `x.T @ x.conj() / N`.
    steering
        The look's (M,) steering vector, or `Constraints`.

    Examples
    --------
    >>> import rrbeam as rb
    >>> rb.analysis.lcmv([[1, 0], [0, 3]], [1, 1]).real.round(2).tolist()
    [0.75, 0.25]
    """
    constraints = as_constraints(steering)
    R = check_covariance(covariance, len(constraints.C), definite=True)
    return constraints._least_power(R)


def reduced_rank_lcmv(
    covariance: ArrayLike, steering: ArrayLike | Constraints, projection: ArrayLike
) -> Complex:
    """The optimum (D,) reduced-rank weights w̄ behind a projection (de Lamare, Wang and Fa, Section III).

    Parameters
    ----------
    covariance, steering
        R, (M, M) and positive definite, and the look's (M,) steering vector or `Constraints`.
    projection
        S_D, (M, D). If its columns are dependent, the shortest w̄ is given.

    Examples
    --------
    >>> import numpy as np, rrbeam as rb
    >>> rb.analysis.reduced_rank_lcmv(np.diag([1, 3, 1]), [1, 1, 1], np.eye(3, 2)).real.round(2).tolist()
    [0.75, 0.25]
    """
    constraints = as_constraints(steering)
    R = check_covariance(covariance, len(constraints.C), definite=True)
    basis, strength, mixing = np.linalg.svd(_projection(projection, len(R)), full_matrices=False)
    used = strength > 1e-12 * strength[0]
    basis = basis[:, used]
    seen = np.linalg.svd(basis.conj().T @ constraints._basis, compute_uv=False)
    if len(seen) < len(constraints.f) or seen[-1] < 1e-12:
        raise UsageError("projection cannot meet the constraints: its columns must not all miss one of them")
    inside = Constraints(basis.conj().T @ constraints.C, constraints.f)._least_power(
        basis.conj().T @ R @ basis
    )
    return mixing[used].conj().T @ (inside / strength[used])


def minimum_variance(
    covariance: ArrayLike, steering: ArrayLike | Constraints, projection: ArrayLike | None = None
) -> float:
    """The least output power that meets the constraints, in the covariance's unit.

    Parameters
    ----------
    covariance, steering
        R, (M, M) and positive definite, and the look's (M,) steering vector or `Constraints`.
    projection
        S_D, (M, D). The default is full rank. The two powers are equal exactly when the optimum weights lie
        in the range of S_D (de Lamare, Wang and Fa, Appendix I).

    Examples
    --------
    >>> import rrbeam as rb
    >>> round(rb.analysis.minimum_variance([[1, 0], [0, 3]], [1, 1]), 2)
    0.75
    """
    if projection is None:
        w = lcmv(covariance, steering)
    else:
        w = reduced_rank_lcmv(covariance, steering, projection)
        w = np.asarray(projection) @ w
    return float(np.vdot(w, np.asarray(covariance) @ w).real)


def jio_design(
    covariance: ArrayLike, steering: ArrayLike | Constraints, rank: int, *, iterations: int = 2
) -> tuple[Complex, Complex]:
    """S_D, (M, D), and w̄, (D,), by joint iterative optimisation (de Lamare, Wang and Fa, Section IV).

    It starts from w̄ = e₁. R̄_w = w̄w̄ᴴ has no inverse; with its pseudo-inverse, S_D = w_opt w̄ᴴ / ‖w̄‖².

    Parameters
    ----------
    covariance, steering
        R, (M, M) and positive definite, and the look's (M,) steering vector or `Constraints`.
    rank
        D, from 1 to M.
    iterations
        How often it alternates (default 2). The first step already reaches the full-rank optimum.

    Examples
    --------
    >>> import rrbeam as rb
    >>> S, w_bar = rb.analysis.jio_design([[1, 0], [0, 3]], [1, 1], rank=1)
    >>> (S @ w_bar).real.round(2).tolist()
    [0.75, 0.25]
    """
    constraints = as_constraints(steering)
    optimum = lcmv(covariance, constraints)
    w_bar = np.eye(check.integer("rank", rank, 1, len(optimum)), dtype=complex)[0]
    for _ in range(check.integer("iterations", iterations, 1)):
        S = np.outer(optimum, w_bar.conj()) / np.vdot(w_bar, w_bar)
        w_bar = reduced_rank_lcmv(covariance, constraints._steering, S)
    return S, w_bar


def _projection(projection: ArrayLike, elements: int) -> Complex:
    S = check.finite_array("projection", projection, complex)
    if S.ndim != 2 or len(S) != elements or not S.size:
        hint = "; it looks transposed" if S.shape[1:] == (elements,) else ""
        raise UsageError(f"projection must have shape ({elements}, D), not {S.shape}{hint}")
    return S
