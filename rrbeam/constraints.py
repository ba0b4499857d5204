"""Linear constraints on the weights."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks as check
from ._checks import MAX_ELEMENTS, Complex
from .array import Array
from .errors import UsageError

#: A column with less than this share of its length outside the earlier columns depends on them.
INDEPENDENT = 1e-7


class Constraints:
    """The LCMV constraints Cᴴw = f, which a beamformer takes in place of a steering vector.

    `toward` makes them from a look and nulls.

    Parameters
    ----------
    C
        (M, K), with independent columns. Each is a steering vector or another linear condition.
    f
        (K,), the response to each column: 1 passes it unchanged, and 0 is a null.

    Examples
    --------
    >>> import rrbeam as rb
    >>> C = rb.Array.ula(8).steering([15, -40])
    >>> weights = rb.DelayAndSum(rb.Constraints(C, [1, 0])).weights
    >>> abs(weights.conj() @ C).round(9).tolist()
    [1.0, 0.0]
    """

    # The look, where it was given as angles. Grating lobes hide it from a steering vector.
    _direction: tuple[float, float] | None = None
    # The other arguments of `toward`, with which the look can be turned.
    _shape: dict[str, Any] | None = None

    def __init__(self, C: ArrayLike, f: ArrayLike) -> None:
        matrix = check.finite_array("C", C, complex)
        response = np.atleast_1d(check.finite_array("f", f, complex))
        if matrix.ndim == 1:
            matrix = matrix[:, None]
        if matrix.ndim != 2 or response.shape != matrix.shape[1:] or not matrix.size:
            hint = "; C looks transposed" if matrix.ndim == 2 and response.shape == matrix.shape[:1] else ""
            raise UsageError(f"C must be (M, K) and f (K,), not {matrix.shape} and {response.shape}{hint}")
        self._set(matrix, response, [f"column {k} of C" for k in range(len(response))])

    @classmethod
    def toward(
        cls,
        array: Array,
        azimuth: float,
        elevation: float = 0.0,
        *,
        nulls: Sequence[float | tuple[float, float]] = (),
        derivatives: int = 0,
    ) -> Constraints:
        """Unit gain toward one direction.

        Parameters
        ----------
        array
            The geometry.
        azimuth, elevation
            The look, in degrees. `elevation` is 0 by default.
        nulls
            Azimuths, or (azimuth, elevation) pairs, in degrees, that get zero gain. None by default.
        derivatives
            The order, 0 (default) to 2, to which the main lobe is flat in azimuth, about the array's centre.

        Examples
        --------
        >>> import rrbeam as rb
        >>> rb.Constraints.toward(rb.Array.ula(8), 15, nulls=[-40], derivatives=1)
        <3 constraints on 8 elements>
        """
        look = array.steering(check.number("azimuth", azimuth), check.number("elevation", elevation))
        columns, names = [look], [f"the look at {azimuth:g}°"]
        az, el = np.radians([azimuth, elevation])
        centred = 2 * np.pi * np.cos(el) * (array.positions - array.positions.mean(axis=0))[:, :2]
        slope, bend = centred @ [-np.sin(az), np.cos(az)], centred @ [-np.cos(az), -np.sin(az)]
        factors = [1j * slope, 1j * bend - slope**2][: check.integer("derivatives", derivatives, 0, 2)]
        for order, factor in enumerate(factors, 1):
            columns.append(np.where(abs(factor) > 1e-12, factor, 0) * look)
            names.append(f"derivative {order}")
        pairs = []
        for null in [nulls] if np.isscalar(nulls) else nulls:
            angles = np.atleast_1d(check.finite_array("nulls", null, float))
            if angles.shape not in ((1,), (2,)):
                raise UsageError(f"each of nulls must be an azimuth or (azimuth, elevation), not {null!r}")
            pairs.append([*angles.tolist(), 0.0][:2])
            columns.append(array.steering(*angles))
            names.append(f"the null at {angles[0]:g}°")
        made = cls.__new__(cls)
        made._set(np.stack(columns, axis=1), np.eye(len(columns), dtype=complex)[0], names)
        made._direction = float(azimuth), float(elevation)
        made._shape = {"nulls": pairs, "derivatives": len(factors)}
        return made

    @property
    def C(self) -> Complex:
        """The constraint matrix, (M, K)."""
        return self._C

    @property
    def f(self) -> Complex:
        """The response to each column of `C`, (K,)."""
        return self._f

    def __repr__(self) -> str:
        return f"<{len(self._f)} constraints on {len(self._C)} elements>"

    def _stored(self) -> dict[str, Any]:
        return {"C": self._C, "f": self._f, "direction": self._direction, "shape": self._shape}

    @classmethod
    def _restored(cls, stored: dict[str, Any]) -> Constraints:
        made = cls(stored["C"], stored["f"])
        if stored["direction"] is not None:
            azimuth, elevation = (check.number("direction", angle) for angle in stored["direction"])
            made._direction = azimuth, elevation
        if shape := stored.get("shape"):
            made._shape = {name: shape[name] for name in ("nulls", "derivatives")}
        return made

    def _least_power(self, covariance: Complex) -> Complex:
        """The LCMV weights. The last step takes the rounding error out of the constraints."""
        Q = self._basis
        spread = np.linalg.solve(covariance, Q)
        weights = spread @ np.linalg.solve(Q.conj().T @ spread, Q.conj().T @ self._quiescent)
        return weights + Q @ (Q.conj().T @ (self._quiescent - weights))

    def _set(self, C: Complex, f: Complex, names: list[str]) -> None:
        elements, count = C.shape
        if elements > MAX_ELEMENTS:
            raise UsageError(f"{names[0]} has {elements:,} elements; the limit is {MAX_ELEMENTS:,}")
        if count > elements:
            raise UsageError(f"{count} constraints are too many for {elements} elements: drop some")
        if not f.any():
            raise UsageError("f is all zero, so the weights would be too: ask for gain in one direction")
        size = abs(C).max(axis=0)
        for name, largest in zip(names, size, strict=True):
            if not largest > 1e-150:
                raise UsageError(f"{name} is zero, so it constrains nothing")
        size *= np.linalg.norm(C / size, axis=0)
        basis, triangle = (C / size, np.ones((1, 1))) if count == 1 else np.linalg.qr(C / size)
        for k in np.flatnonzero(abs(triangle.diagonal()) < INDEPENDENT)[:1]:
            shares = abs(np.linalg.solve(triangle[:k, :k], triangle[:k, k]))
            others = " and ".join(names[j] for j in np.flatnonzero(shares > 1e-4))
            raise UsageError(f"the constraints are dependent: {names[k]} follows from {others}; drop one")
        self._C, self._f = C, f
        C.flags.writeable = f.flags.writeable = False
        # An orthonormal basis of C, and the shortest weights that meet the constraints.
        self._basis: Complex = basis
        self._quiescent: Complex = basis @ np.linalg.solve(triangle.conj().T, f / size)
        # A vector a with wᴴa = 1 for all weights that meet the constraints.
        self._steering: Complex = C @ f / np.vdot(f, f).real


#: One beam's vector or Constraints. For several beams, an (M, B) array or a list of Constraints.
Steering = ArrayLike | Constraints | Sequence[Constraints]


def as_constraints(steering: ArrayLike | Constraints) -> Constraints:
    """A steering vector means unit gain toward it."""
    if isinstance(steering, Constraints):
        return steering
    vector = check.finite_array("the steering vector", steering, complex)
    if vector.ndim == 2 and 1 in vector.shape:
        vector = vector.ravel()
    if vector.ndim != 1 or not len(vector):
        raise UsageError(
            f"the steering vector must have shape (M,), not {vector.shape}; for several, use Constraints"
        )
    made = Constraints.__new__(Constraints)
    made._set(vector[:, None], np.ones(1, complex), ["the steering vector"])
    return made


def as_beams(steering: Steering) -> tuple[Constraints, ...]:
    """Each beam's constraints."""
    each: Any = [steering]
    if isinstance(steering, list | tuple) and any(isinstance(item, Constraints) for item in steering):
        each = steering
    elif not isinstance(steering, Constraints):
        given = check.finite_array("the steering vector", steering, complex)
        if given.ndim == 2 and min(given.shape) > 1:
            each = given.T
    check.integer("the number of beams", len(each), 1, MAX_ELEMENTS)
    beams = tuple(map(as_constraints, each))
    if len(sizes := {len(beam.C) for beam in beams}) > 1:
        raise UsageError(f"every beam must have the same number of elements, not {sorted(sizes)}")
    return beams
