"""A signal with coherent echoes has one eigenvector, which is a sum of steering vectors."""

from collections.abc import Callable, Iterator

import numpy as np

from .._checks import Complex, Real
from .._kernels.subspace import Subspace
from .manifold import Manifold

MOST_ECHOES = 3
STRONGEST_ECHO = 2.5
#: Echoes must explain all but this share of what the direct path has outside the emitters' eigenvectors.
UNEXPLAINED = 0.3


def fit_echoes(
    manifold: Manifold, subspace: Subspace, look: Real, clip: Callable[[Real], Real]
) -> Iterator[tuple[Complex, Real, float, int]]:
    """Add echoes to the direct path, one at a time, until the sum lies among the emitters' eigenvectors.

    Yields each plausible sum's coordinates, the direct path's point, the share of the noise's degrees of
    freedom that the fit left unused, and the number of echoes.
    """
    size, spare = subspace.size, subspace.size - subspace.count
    if spare < 3:
        return
    noise = subspace.adjoint[subspace.count :]
    points = look[None].copy()
    direct = manifold.vectors(points)[:, 0]
    residual = noise @ direct
    start = np.vdot(residual, residual).real
    if start > 0.95 * size:
        return
    # What is in the main lobe is not an echo, and what is already an emitter explains nothing.
    apart = abs(direct.conj() @ manifold.table) < 0.5 * size
    atoms = noise @ manifold.table[:, apart]
    lengths = (abs(atoms) ** 2).sum(axis=0) + 0.05 * size
    for echoes in range(1, min(MOST_ECHOES, (spare - 1) // 2) + 1 if apart.any() else 0):
        points = np.vstack(
            [points, manifold.grid[apart][(abs(residual.conj() @ atoms) ** 2 / lengths).argmax()]]
        )
        for _ in range(4):
            points -= np.clip(_step(manifold, noise, points), -manifold.step, manifold.step)
            points[0] = clip(points[0])
        vectors = manifold.vectors(points)
        gains = _gains(noise @ vectors)
        residual = noise @ vectors @ gains
        distinct = abs(vectors[:, 0].conj() @ vectors[:, 1:]).max() < 0.7 * size
        if not distinct or abs(gains).max() > STRONGEST_ECHO:
            return
        if np.vdot(residual, residual).real < UNEXPLAINED * start:
            total = subspace.adjoint @ vectors @ gains
            used = (echoes + points.size / 2) / spare
            yield total * np.sqrt(size) / np.linalg.norm(total), points[0].copy(), 1 - used, echoes


def _gains(outside: Complex) -> Complex:
    """1 for the direct path, and the echo gains that best cancel its column."""
    return np.append(1, np.linalg.lstsq(outside[:, 1:], -outside[:, 0], rcond=1e-6)[0])


def _step(manifold: Manifold, noise: Complex, points: Real) -> Real:
    """A Gauss-Newton step for all the points, with the gains solved away."""
    vectors = manifold.vectors(points)
    outside = noise @ vectors
    gains = _gains(outside)
    slopes = noise @ (1j * (vectors * gains)[:, :, None] * manifold.phases[:, None]).reshape(len(vectors), -1)
    slopes -= outside[:, 1:] @ np.linalg.lstsq(outside[:, 1:], slopes, rcond=1e-6)[0]
    curvature = (slopes.conj().T @ slopes).real
    curvature += (1e-6 * curvature.trace() + 1e-12) * np.eye(len(curvature))
    return np.linalg.solve(curvature, (slopes.conj().T @ outside @ gains).real).reshape(points.shape)
