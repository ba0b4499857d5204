"""Array geometry and steering vectors."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from . import _checks as check
from ._checks import MAX_ELEMENTS, Complex, Real
from .errors import UsageError, warn

SPEED_OF_LIGHT = 299_792_458.0
#: Neighbours that are closer or further apart than this many wavelengths suggest a wrong unit.
USUAL_SPACING = (0.08, 5.0)


class Array:
    """Antenna elements at known positions. `ula`, `uca` and `ura` make the usual ones.

    Azimuth 0 is broadside (+x), and positive toward +y. Elevation is positive toward +z.

    Parameters
    ----------
    positions
        (M, 3) as x, y, z; (M, 2) as x, y; or (M,) along y. M is at most 1,024.
    carrier
        In Hz, for `positions` in metres. By default they are in wavelengths.

    Examples
    --------
    >>> import rrbeam as rb
    >>> array = rb.Array([0, 0.0625, 0.1875], carrier=2.4e9)
    >>> array.positions[:, 1].round(2).tolist(), array.steering([15, -40]).shape
    ([0.0, 0.5, 1.5], (3, 2))
    """

    def __init__(self, positions: ArrayLike, *, carrier: float | None = None) -> None:
        given = check.finite_array("positions", positions, float)
        if given.ndim == 2 and given.shape[1] == 1:
            given = given[:, 0]
        if given.ndim == 1:
            given = np.stack([np.zeros_like(given), given], axis=1)
        if given.ndim != 2 or given.shape[1] not in (2, 3):
            hint = "; it looks transposed" if given.ndim == 2 and len(given) <= 3 else ""
            raise UsageError(f"positions must have shape (M,), (M, 2) or (M, 3), not {given.shape}{hint}")
        check.integer("the number of positions", len(given), 1, MAX_ELEMENTS)
        self._positions = np.zeros((len(given), 3))
        self._positions[:, : given.shape[1]] = given - given[0]
        if carrier is not None:
            self._positions *= check.positive("carrier", carrier) / SPEED_OF_LIGHT
            check_spacing(self)
        self._positions.flags.writeable = False

    @staticmethod
    def ula(elements: int, spacing: float = 0.5, *, carrier: float | None = None) -> Array:
        """A uniform linear array of M = `elements` along +y.

        `spacing` (default 0.5) is in wavelengths, or in metres if `carrier` is given in Hz.
        """
        index = np.arange(check.integer("elements", elements, 1, MAX_ELEMENTS))
        return Array(index * check.positive("spacing", spacing), carrier=carrier)

    @staticmethod
    def uca(elements: int, radius: float | None = None, *, carrier: float | None = None) -> Array:
        """A uniform circular array of M = `elements` in the x-y plane, from +x toward +y.

        `radius` is in wavelengths, or in metres if `carrier` is given in Hz. By default neighbours are half
        a wavelength apart.
        """
        count = check.integer("elements", elements, 2, MAX_ELEMENTS)
        if radius is None:
            radius, carrier = 0.25 / np.sin(np.pi / count), None
        angle = 2 * np.pi * np.arange(count) / count
        circle = np.stack([np.cos(angle), np.sin(angle)], axis=1)
        return Array(check.positive("radius", radius) * circle, carrier=carrier)

    @staticmethod
    def ura(rows: int, columns: int, spacing: float = 0.5, *, carrier: float | None = None) -> Array:
        """A uniform rectangular array facing +x. Each row has `columns` elements along +y; `rows` go up +z.

        `spacing` (default 0.5) is in wavelengths, or in metres if `carrier` is given in Hz.
        """
        count = check.integer("rows", rows, 1) * check.integer("columns", columns, 1)
        row, column = np.divmod(np.arange(check.integer("rows × columns", count, 1, MAX_ELEMENTS)), columns)
        grid = np.stack([np.zeros(count), column, row], axis=1)
        return Array(check.positive("spacing", spacing) * grid, carrier=carrier)

    @property
    def positions(self) -> Real:
        """(M, 3), in wavelengths from element 0."""
        return self._positions

    def __len__(self) -> int:
        return len(self._positions)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {len(self)} elements>"

    def steering(self, azimuth: ArrayLike, elevation: ArrayLike = 0.0) -> Complex:
        """The steering vector exp(+2πj p·u) toward `azimuth` and `elevation` (default 0), in degrees.

        It is (M,) for one direction, and (M, K) for K.
        """
        return np.exp(2j * np.pi * self._leads(azimuth, elevation))

    def _leads(self, azimuth: ArrayLike, elevation: ArrayLike) -> Real:
        """p·u: by how many cycles of the carrier a plane wave reaches each element before element 0."""
        az = np.radians(check.finite_array("azimuth", azimuth, float))
        el = np.radians(check.finite_array("elevation", elevation, float))
        try:
            az, el = np.broadcast_arrays(az, el)
        except ValueError:
            raise UsageError(f"azimuth {az.shape} and elevation {el.shape} must have one shape") from None
        toward = np.stack([np.cos(el) * np.cos(az), np.cos(el) * np.sin(az), np.sin(el)])
        return np.tensordot(self._positions, toward, 1)


def check_spacing(array: Array) -> None:
    """Warn if the usual distance from an element to its nearest neighbour is absurd."""
    with np.errstate(all="ignore"):
        distances = np.linalg.norm(array.positions[:64, None] - array.positions, axis=2)
    nearest = np.median(np.where(distances > 0, distances, np.inf).min(axis=1))
    if distances.any() and not USUAL_SPACING[0] <= nearest <= USUAL_SPACING[1]:
        warn(
            f"the elements are {nearest:.3g} wavelengths apart, where about 0.5 is usual: lengths are in "
            "wavelengths unless they have a unit, as in ula:4:62.5mm, and the carrier is in Hz"
        )
