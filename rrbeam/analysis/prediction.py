"""JIO-SG's stability and mean square error (Section VI, in a form whose dimensions agree).

To first order in the steps, the weights w = S_D w̄ move as w ← w - x̄* G r, with

    G = μ_s ‖w̄‖² Π + μ_w S_D Π̄ S_Dᴴ
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Complex, Real
from ..beamformers.sg import JioSg, Start
from ..errors import UsageError
from ..scene import Scene
from ..sources.synthetic import SceneSource
from .covariance import check_covariance
from .designs import lcmv


def step_limit(
    covariance: ArrayLike,
    steering: ArrayLike,
    *,
    step_s: float,
    step_w: float,
    rank: int | None = None,
    start: Start = "quiescent",
    mean_square: bool = True,
) -> float:
    """The factor by which both steps can grow before `JioSg` diverges. Under 1, they are too large already.

    This is Section VI-A of de Lamare, Wang and Fa, corrected. To first order w ← w - y* G r, and λ are the
    eigenvalues of GR at the start.

    Parameters
    ----------
    covariance, steering
        R, (M, M), and the look's (M,) steering vector.
    step_s, step_w, rank, start
        As for `JioSg`. The steps are absolute. By default the rank is min(4, M), and the start "quiescent".
    mean_square
        True (default) keeps the weights' variance bounded, which is what one sees: Σ λ / (2 - λ) < 1.
        False asks only that their mean converges: max λ < 2.

    Examples
    --------
    >>> import rrbeam as rb
    >>> scene = rb.Scene(rb.Array.ula(8), rb.Emitter(15, -10), [rb.Emitter(-40, 30)])
    >>> R, a = scene.covariance(), scene.array.steering(15)
    >>> round(rb.analysis.step_limit(R, a, step_s=1e-5, step_w=1e-5))
    9
    """
    steps = check.positive("step_s", step_s), check.positive("step_w", step_w)
    beamformer = JioSg(steering, rank=rank, start=start)
    R = check_covariance(covariance, len(beamformer.weights))
    modes = np.maximum(np.linalg.eigvals(_gain(beamformer, *steps) @ R).real, 0)
    if modes.max() <= 1e-14 * max(steps) * R.trace().real:
        return np.inf
    low, high = 0.0, 2 / modes.max()
    for _ in range(60 if mean_square else 0):
        middle = (low + high) / 2
        low, high = (middle, high) if np.sum(middle * modes / (2 - middle * modes)) < 1 else (low, middle)
    return float(high)


def is_stable(
    covariance: ArrayLike,
    steering: ArrayLike,
    *,
    step_s: float,
    step_w: float,
    rank: int | None = None,
    start: Start = "quiescent",
) -> bool:
    """Whether `JioSg` converges in the mean square with these steps: whether `step_limit` is above 1.

    Parameters
    ----------
    covariance, steering
        R, (M, M), and the look's (M,) steering vector.
    step_s, step_w, rank, start
        As for `JioSg`. The steps are absolute. By default the rank is min(4, M), and the start "quiescent".

    Examples
    --------
    >>> import rrbeam as rb
    >>> [rb.analysis.is_stable([[1, 0], [0, 1]], [1, 1], step_s=step, step_w=step) for step in (0.1, 10)]
    [True, False]
    """
    return step_limit(covariance, steering, step_s=step_s, step_w=step_w, rank=rank, start=start) > 1


def predict_mse(
    scene: Scene,
    *,
    step_s: float,
    step_w: float,
    rank: int | None = None,
    start: Start = "quiescent",
    runs: int = 4,
) -> Real:
    """`JioSg`'s mean square error against the wanted signal at each snapshot, as an (N,) linear power.

    This is Section VI-B of de Lamare, Wang and Fa, corrected. To first order w ← w - y* G r. For Gaussian
    snapshots, and K = E[eeᴴ] with e = w - w_opt,

        K ← K - GRK - KRG + GRKRG + GRG (tr RK + ξ_min)        MSE = ε_min + tr RK

    Parameters
    ----------
    scene
        A stationary `Scene`, with a signal and N snapshots.
    step_s, step_w, rank, start
        As for `JioSg`. The steps are absolute. By default the rank is min(4, M), and the start "quiescent".
    runs
        The simulations over which G is averaged (default 4), which is the semi-analytical part.

    Examples
    --------
    >>> import rrbeam as rb
    >>> scene = rb.Scene(rb.Array.ula(8), rb.Emitter(15), [rb.Emitter(-10, 20)], snapshots=200)
    >>> rb.analysis.predict_mse(scene, step_s=1e-4, step_w=1e-4)[[0, -1]].round(1).tolist()
    [2.4, 0.2]
    """
    if not isinstance(scene, Scene) or scene.signal is None or scene.snapshots is None:
        raise UsageError("scene must be a Scene with a signal and a number of snapshots")
    if any(emitter.start or emitter.stop or emitter.sweep for emitter in scene.emitters):
        raise UsageError("scene must be stationary: no emitter may start, stop or sweep")
    steps = check.positive("step_s", step_s), check.positive("step_w", step_w)
    R, power = scene.covariance(), scene._amplitudes[0] ** 2
    a = scene._response(0, 0) / scene._amplitudes[0]
    optimum = lcmv(R, a)
    least = np.vdot(optimum, R @ optimum).real

    beamformers = [
        JioSg(a, rank=rank, step_s=step_s, step_w=step_w, start=start)
        for _ in range(check.integer("runs", runs, 1))
    ]
    source = SceneSource(scene.replace(snapshots=None))
    error = beamformers[0].weights - optimum
    K = np.outer(error, error.conj())
    mse = np.empty(scene.snapshots)
    done = 0
    while done < len(mse):
        count = min(
            1 + done // 16, len(mse) - done
        )  # G moves ever more slowly, so it is sampled ever less often.
        G = sum(_gain(beamformer, *steps) for beamformer in beamformers) / runs
        shrink, drive = np.eye(len(R)) - G @ R, G @ R @ G
        for i in range(done, done + count):
            excess = np.vdot(R, K).real
            mse[i] = least - power + excess
            K = shrink @ K @ shrink.conj().T + drive * (excess + least)
        for beamformer in beamformers:
            beamformer.process(source.read(count))
        done += count
    return mse


def _gain(beamformer: JioSg, step_s: float, step_w: float) -> Complex:
    S, w_bar, C = beamformer.projection, beamformer.reduced_weights, beamformer.constraints.C
    through = S @ _blocking(S.conj().T @ C) @ S.conj().T
    return step_s * np.vdot(w_bar, w_bar).real * _blocking(C) + step_w * through


def _blocking(C: Complex) -> Complex:
    return np.asarray(np.eye(len(C)) - C @ np.linalg.pinv(C, 1e-7), complex)
