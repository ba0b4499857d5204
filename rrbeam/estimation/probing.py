"""Adapts an analog stage that sums M elements into D channels, from those channels alone.

A setting is M weights. Spread over the subarrays they make the (M, D) matrix S, the paper's S_D, and the
channels then have the covariance C = SᴴRS: D² real numbers that are linear in R's M².

1. Probe. Least squares over many settings gives R. Each phase state is a few percent off, which leaks the
   jammers into every C like noise. So later settings are drawn through R^(-1/2): they null the jammers
   already, and the error in C falls with what is left.
2. Design. Robust's weights for R, with one more constraint: the subarrays agree on the look. Their plain sum
   is then the whole beam, and the digital weights have only the remainder to remove.
3. Trim. With its phase states held, a setting's errors are fixed, and the gains can cancel them. Turning down
   each gain in turn measures the slope of the output power, R gives its curvature, and Newton's step follows.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import Complex, Real
from ..array import Array
from ..constraints import Constraints
from ..errors import UsageError
from .designing import Design
from .report import Direction, Report, reports

#: The variance of a phase state's complex error: 2° and 0.2 dB.
STATE_ERROR = 0.002
ROUNDS, TRIMS = 3, 2
#: The fit's passes, and how hard each shrinks: less shows phantoms, and more loses a signal beside jammers.
PASSES, SHRINK = 8, 6
#: The settings in a round, beyond the fewest that determine R.
SPARE = 3
#: A probed R is about as accurate as one of this many snapshots from a receiver for each element.
WORTH = 100
#: How far a gain is turned down to measure its slope, and the most that one trim may change it.
DIP = 0.5
#: The slopes are measured to about this share of the mean curvature, so flatter directions are left alone.
SLOPE_ERROR = 0.1
#: Two settings that are equally good measure this far apart, since their errors scale the signal.
ALIKE = 1.06

#: Loads (M,) weights, at any common scale. Gives them as the steps allowed, and the channels' covariance.
Measure = Callable[[Complex], tuple[Complex, Complex]]


@dataclass(frozen=True)
class Outcome:
    """What `Prober.adapt` found.

    Attributes
    ----------
    weights, covariance
        The (M,) analog weights to load, and the channels' covariance behind them.
    report
        A `Report` of what the M elements saw.
    steady
        Whether the scene held still meanwhile.
    """

    weights: Complex
    covariance: Complex
    report: Report
    steady: bool


class Prober:
    """Adapts the analog weights of a hybrid array from its digital channels. A Phaser's `probing` gives one.

    Parameters
    ----------
    array
        The geometry of the M elements.
    subarrays
        For each channel, the elements that it sums, counted from 0.
    measure
        A function that loads (M,) weights. It returns them as the hardware rounded them, and the channels'
        covariance behind them.

    Examples
    --------
    >>> import numpy as np, rrbeam as rb
    >>> from rrbeam.estimation.probing import Prober
    >>> scene = rb.Scene(rb.Array.ula(6), rb.Emitter(10, 10), [rb.Emitter(-30, 30), rb.Emitter(55, 30)])
    >>> def measure(weights):
    ...     S = weights[:, None] * np.repeat(np.eye(2), 3, axis=0)
    ...     return weights, S.conj().T @ scene.covariance() @ S
    >>> found = Prober(scene.array, [[0, 1, 2], [3, 4, 5]], measure).adapt((10, 0), scene.array.steering(10))
    >>> round(scene.sinr(found.weights)), round(scene.optimum_sinr())  # dB
    (18, 18)
    """

    def __init__(self, array: Array, subarrays: Sequence[Sequence[int]], measure: Measure) -> None:
        named = sorted(element for part in subarrays for element in part)
        if named != list(range(len(array))) or not all(map(len, subarrays)):
            raise UsageError(f"subarrays must name each of the {len(array)} elements once, counting from 0")
        self.array, self._measure = array, measure
        self._mask = np.array([np.isin(np.arange(len(array)), part) for part in subarrays], float).T
        #: How many it has measured.
        self.settings = 0

    def covariance(self) -> Complex:
        """The elements' (M, M) covariance. Its noise includes what the state errors leak."""
        size = len(self.array)
        count = int(self._mask.sum(axis=0).max()) ** 2 + SPARE
        draws = np.random.default_rng(0).normal(size=(ROUNDS, count, size, 2)) @ [1, 1j]
        shaping, measured = np.eye(size, dtype=complex), list[tuple[Complex, Complex]]()
        for weights in draws:
            weights = weights @ shaping.T
            # Each subarray at its full gain, clear of the receiver's own noise.
            weights /= (abs(weights[..., None]) * self._mask).max(axis=1) @ self._mask.T
            measured += map(self._try, weights)
            values, vectors = _fit(*map(np.array, zip(*measured, strict=True)))
            shaping = vectors / np.sqrt(values) @ vectors.conj().T
        return np.asarray(vectors * values @ vectors.conj().T)

    def adapt(self, look: Direction, old: Complex, tolerance: float = 4.0, keen: bool = True) -> Outcome:
        """Probe, and give an `Outcome` with weights that null the interferers.

        Parameters
        ----------
        look, tolerance
            The signal's (azimuth, elevation), and how far off that may be (default 4), in degrees.
        old
            The (M,) weights in use, which are kept if they measure better.
        keen
            Whether the new weights win a tie (default True). A strong signal hides small differences.
        """
        first = self._try(old)
        R = self.covariance()
        design = Design(len(R), self.array.positions, 1e-15)
        design.aim((Constraints.toward(self.array, *look),), tolerance, False)
        report = reports(design, R, WORTH)[0]
        new = toward = self.array.steering(*(report.look or look))
        if report.rank > (report.signal == "seen"):
            shares = self._mask / self._mask.sum(axis=0)
            differences = toward[:, None] * (shares[:, 1:] - shares[:, :1])
            agreed = Constraints(np.column_stack([toward, differences]), np.eye(shares.shape[1])[0])
            design.aim((agreed,), tolerance, False)
            design.survey.read(R, WORTH)
            new = design.beams[0].read()
            for _ in range(TRIMS):
                new = new * self._trim(new, toward, R)
        tried = first, self._try(new), self._try(old)
        before, after, kept = (output(S.conj().T @ toward, C)[1] for S, C in tried)
        steady = max(before, kept) < ALIKE**2 * min(before, kept)
        if after < (kept * ALIKE if keen else kept / ALIKE):
            return Outcome(new, tried[1][1], report, steady)
        return Outcome(old, tried[2][1], report, steady)

    def _try(self, weights: Complex) -> tuple[Complex, Complex]:
        """S and C."""
        loaded, covariance = self._measure(weights)
        self.settings += 1
        return loaded[:, None] * self._mask, covariance

    def _trim(self, weights: Complex, toward: Complex, R: Complex) -> Real:
        """A factor for each gain."""
        S, C = self._try(weights)
        digital, power = output(S.conj().T @ toward, C)
        whole = S @ digital
        # A column for each gain, and for the phase of each channel but one, which the digital weights set.
        moves = np.column_stack([np.diag(whole), 1j * whole[:, None] * self._mask[:, 1:]])
        curvature = (moves.conj().T @ R @ moves).real
        slopes = np.zeros(len(curvature))
        slopes[len(whole) :] = (1j * digital * (digital.conj() @ C)).real[1:]
        for index, dip in enumerate(DIP * np.eye(len(whole))):
            dipped, C = self._try(weights * (1 - dip))
            scale = abs(np.delete(S, index, 0)).sum() / abs(np.delete(dipped, index, 0)).sum()
            rise = scale**2 * (digital.conj() @ C @ digital).real - power
            slopes[index] = (DIP**2 * curvature[index, index] - rise) / (2 * DIP)
        # The signal's gain must stay.
        gain = (toward.conj() @ moves).real
        free = np.eye(len(gain)) - np.outer(gain, gain) / (gain @ gain)
        curvature = free @ curvature @ free
        doubt = SLOPE_ERROR * curvature.trace() / len(whole) + DIP * power
        step = np.linalg.solve(curvature @ curvature + doubt**2 * np.eye(len(gain)), curvature @ slopes)
        return np.asarray(1 - step[: len(whole)].clip(-DIP, DIP))


def _fit(S: Complex, C: Complex) -> tuple[Real, Complex]:
    """R's eigenvalues and eigenvectors, from (K, M, D) settings and their (K, D, D) covariances.

    On C's eigenvectors, entry (p, q) has a variance of about leak · (λp + λq), which weighs its equation.
    The equations leave R's weak part loose. So R = X + σ²I, where each pass expects X no larger than the last
    one's R. That shrinks what the data do not insist on, and leaves a few emitters over an even floor.
    """
    size = S.shape[1]
    values, vectors = np.linalg.eigh(C)
    beams = S @ vectors
    norms = np.linalg.norm(beams, axis=1)
    beams, values = beams / norms[:, None], values / norms**2
    leak = STATE_ERROR * values.mean()
    spread = (values + leak)[:, :, None], (values + leak)[:, None, :]
    weights = 1 / np.sqrt(leak * (spread[0] + spread[1]) + STATE_ERROR / 8 * spread[0] * spread[1])
    rows = np.einsum("kip,kjq,kpq->kpqij", beams.conj(), beams, weights).reshape(C.size, -1)
    sides = (weights * values[:, :, None] * np.eye(C.shape[1])).ravel()
    rows = np.column_stack([rows, rows @ np.eye(size).ravel()])
    normal, sides = rows.conj().T @ rows, rows.conj().T @ sides
    inverse = np.eye(size) / values.mean() / size
    for _ in range(PASSES):
        matrix = normal.copy()
        matrix[:-1, :-1] += SHRINK * np.kron(inverse, inverse.T)
        solution = np.linalg.solve(matrix, sides)
        values, vectors = np.linalg.eigh(solution[:-1].reshape(size, size))
        values = np.maximum(values, 0) + max(solution[-1].real, leak)
        inverse = vectors / values @ vectors.conj().T
    return values, vectors


def output(response: Complex, C: Complex) -> tuple[Complex, float]:
    """Digital weights with unit gain on the channels' `response` to the look, and their output power.

    They are MVDR with the signal's own power as the load, which cannot cancel it. A few steps find that load.
    """
    digital = response
    for _ in range(5):
        last = digital / (response.conj() @ digital)
        power = float((last.conj() @ C @ last).real)
        digital = np.linalg.solve(C + power * (response.conj() @ response) * np.eye(len(C)), response)
    return last, power
