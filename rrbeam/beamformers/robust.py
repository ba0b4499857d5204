"""The default beamformer. Its estimator is in rrbeam/estimation, and docs/robust.md explains it."""

import math

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .. import _checks as check
from .._checks import Complex
from .._kernels.subspace import Subspace
from ..array import Array
from ..constraints import Constraints
from ..errors import UsageError
from ..estimation.design import Designer, Report
from ..estimation.manifold import Sighting
from .block import BLOCK_FORGETTING, UPDATE_EVERY, BlockBeamformer

#: Fewer snapshots cannot tell an emitter from noise, so the weights stay delay-and-sum's.
LEAST_SNAPSHOTS = 3
SETTLED = 1024
#: Shares of the median channel's power, and of its power above the noise, under which a channel is dead.
SILENT, DEAF = 1e-6, 0.03
#: Meeting the constraint after a corrected look may raise the signal's gain by this much at most.
MOST_GAIN = 2.0


class Robust(BlockBeamformer):
    """Nulls interferers without cancelling the signal, and needs no tuning.

    With `array`, it also corrects the look by up to `look_tolerance` degrees, and reports what it sees.
    """

    algorithm = "robust"
    _SEVERAL_CONSTRAINTS = False

    def __init__(
        self,
        steering: ArrayLike | Constraints,
        *,
        array: Array | None = None,
        look_tolerance: float = 4.0,
        forgetting: float = BLOCK_FORGETTING,
        update_every: int = UPDATE_EVERY,
        dtype: DTypeLike = np.complex128,
    ) -> None:
        super().__init__(steering, dtype)
        if array is not None and not (isinstance(array, Array) and len(array) == self._elements):
            raise UsageError(f"array must be an Array of {self._elements} elements, not {array!r}")
        self._options["array"] = array
        self._options["look_tolerance"] = check.number("look_tolerance", look_tolerance, 0, 45)
        self._set_schedule(forgetting, update_every)
        # The designer in use, and the constraints and live channels that it was made for.
        self._made: tuple[Designer, Constraints, bytes] | None = None
        self._start()

    @property
    def rank(self) -> int:
        """How many eigenvectors stand above the noise. Like the next three, it covers all that was learnt."""
        return self._report().rank

    @property
    def look(self) -> tuple[float, float] | None:
        """The corrected azimuth and elevation, or None without `array`."""
        return self._report().look

    @property
    def emitters(self) -> list[Sighting]:
        """Each has `azimuth`, `elevation`, `snr_db` and `wanted`. Empty without `array`."""
        return self._report().emitters

    @property
    def misfit(self) -> float:
        """The share of the emitters' power that the array, or else the steering vector, does not explain."""
        return self._report().misfit

    def _report(self) -> Report:
        with self._exclusive():
            covariance = self._covariance()
            if covariance is None:
                covariance = np.eye(self._elements, dtype=complex)
            designer, subspace, _ = self._analyse(covariance, self._constraints)
            return designer.report(subspace)

    def _on_pause(self) -> None:
        # From here on, twice the snapshots improves the weights too little to pay for a refresh.
        if SETTLED <= (seen := self._kernel.seen) < self._options["update_every"]:
            self._kernel.due = min(8 * seen, self._options["update_every"])
        self._refresh()

    def _design(self, covariance: Complex, constraints: Constraints) -> Complex:
        if self._effective_snapshots() < LEAST_SNAPSHOTS:
            return constraints._quiescent
        designer, subspace, live = self._analyse(covariance, constraints)
        found = designer.weights(subspace)
        # The given direction keeps unit gain, unless the signal is so far down its beam that this would
        # multiply the output. A covariance that is short of data or of noise is not trusted to say so.
        response = complex(np.vdot(designer.steering, found))
        trusted = (
            subspace.snapshots >= self._elements and subspace.noise > 2 * self._precision * subspace.values[0]
        )
        if not 0 < abs(response) < math.inf:
            return constraints._quiescent
        length = designer.scale
        magnitude = max(abs(response), 1 / MOST_GAIN if trusted else 1e-4)
        weights = np.zeros(self._elements, complex)
        weights[live] = found * (abs(response) / response / magnitude / length)
        return weights

    def _analyse(
        self, covariance: Complex, constraints: Constraints
    ) -> tuple[Designer, Subspace, np.ndarray]:
        """The designer and the subspace of the live channels, and which those are."""
        array, steering = self._options["array"], constraints._steering
        subspace = Subspace(covariance, self._effective_snapshots(), self._precision)
        live = _live_channels(covariance, subspace, steering, array is not None)
        if not live.all():
            subspace = Subspace(covariance[np.ix_(live, live)], subspace.snapshots, self._precision)
        if self._made is None or self._made[1:] != (constraints, live.tobytes()):
            positions = None if array is None else array.positions[live]
            designer = Designer(
                steering[live], positions, self._options["look_tolerance"], constraints._direction
            )
            self._made = designer, constraints, live.tobytes()
        return self._made[0], subspace, live


def _live_channels(covariance: Complex, subspace: Subspace, steering: Complex, alike: bool) -> np.ndarray:
    """A silent channel is dead. Among `alike` elements, so is one with only noise where others have more."""
    powers, expected = covariance.diagonal().real, abs(steering) ** 2
    expected /= expected.max()
    typical = sorted(powers)[len(powers) // 2]
    if alike and subspace.snapshots >= 8 and typical > 4 * subspace.noise:
        live = powers - subspace.noise > expected * (DEAF * (typical - subspace.noise))
    else:
        live = powers > expected * (SILENT * typical)
    return live if expected @ live > 1e-12 else np.ones(len(live), bool)
