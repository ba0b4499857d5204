"""A beam's constraints in each subband, where the wavelength is not the carrier's."""

import numpy as np

from .. import _checks as check
from .._checks import Complex, Real
from ..array import Array
from ..constraints import Constraints, Steering, as_beams, as_constraints
from ..errors import UsageError
from ..estimation.manifold import Manifold
from . import bank

#: A vector with less than this share of its power in one plane wave has no direction to go by.
PLANE = 0.6
#: A subband gives its nulls up if they cost it this many times the noise that they cost at the carrier.
#: At a long wavelength, or on a grating lobe, a null is too like the look.
COSTLY = 100


class Measured(Constraints):
    """Unit gain toward another vector in each subband. As Constraints, it is the carrier's."""

    def __init__(self, vectors: Complex) -> None:
        if not (heard := abs(vectors).max(axis=1) > 0).all():
            raise UsageError(
                f"the steering vector of subband {heard.argmin()} is zero: give each one a vector"
            )
        super().__init__(vectors[0], 1)
        self.vectors = vectors


def wide_beams(steering: Steering, subbands: int | None, elements: int) -> tuple[Constraints, ...]:
    """`as_beams`, which also takes a row for each subband. `elements` is 0 if it is not known."""
    listed = isinstance(steering, list | tuple) and any(isinstance(one, Constraints) for one in steering)
    if subbands and not (listed or isinstance(steering, Constraints)):
        given = check.finite_array("the steering vector", steering, complex)
        rows = given.ndim == 2 and len(given) == subbands and given.shape[1] > 1
        if given.size and (given.ndim == 3 or (rows and elements in (0, given.shape[1]))):
            return tuple(map(Measured, np.moveaxis(np.atleast_3d(given), 2, 0)))
    return as_beams(steering)


def in_subbands(beam: Constraints, array: Array | None, scales: Real) -> list[Constraints]:
    """`scales` has the frequency of each of the bank's rows over the carrier."""
    if isinstance(beam, Measured):
        if len(beam.vectors) != (subbands := len(scales) - 2):
            raise UsageError(f"the steering vectors are for {len(beam.vectors)} subbands, not {subbands}")
        return [as_constraints(vector) for vector in beam.vectors[bank.nearest(subbands)]]
    if array is None or (scales == 1).all():
        return [beam] * len(scales)
    leads = _leads(beam, array)
    return [_like(beam, beam.C * np.exp(2j * np.pi * leads * (scale - 1))) for scale in scales]


def _leads(beam: Constraints, array: Array) -> Real:
    """`Array._leads` for each column. One with no direction, such as a derivative, gets the look's."""
    if beam._direction and beam._shape:
        places = [beam._direction] * (1 + beam._shape["derivatives"]) + beam._shape["nulls"]
        return array._leads(*np.transpose(places))
    leads = np.zeros(beam.C.shape)
    if np.ptp(array.positions, axis=0).max() > 1e-6:
        manifold = Manifold(array.positions)
        for number, column in enumerate(beam.C.T):
            point = manifold.matches(column, np.zeros(len(manifold.axes)))[0]
            share = abs(np.vdot(manifold.vectors(point), column) / np.linalg.norm(column)) ** 2 / len(column)
            leads[:, number] = array.positions @ (point @ manifold.axes) if share > PLANE else leads[:, 0]
    return leads


def _like(beam: Constraints, C: Complex) -> Constraints:
    try:
        made = Constraints(C, beam.f)
        usable = np.linalg.norm(made._quiescent) ** 2 < COSTLY * np.linalg.norm(beam._quiescent) ** 2
    except UsageError:
        usable = False
    if not usable:
        made = as_constraints(C @ beam.f / np.vdot(beam.f, beam.f))
    made._direction = beam._direction
    return made
