"""What a survey found, for people: the emitters, the faulty channels, and what the array cannot tell."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import Complex, Real, decibels
from .designing import Design
from .manifold import Manifold

if TYPE_CHECKING:
    from .._kernels.design import Survey

#: A peak with more than this share of its vector outside the emitters' eigenvectors is not an emitter.
POOR_FIT = 0.75
#: A peak with |aᴴb| over this share of M is the signal's own. Otherwise the signal is listed as well.
SAME = 0.95
#: More misfit than this is beyond a calibrated array, whose errors of 15% give 0.02.
MISFIT_WARNING = 0.05
#: A channel is named when its noise is this far from the others'. Sound ones stay within about 1 dB.
NOISE_DB = 2.0

#: Azimuth and elevation, in degrees.
Direction = tuple[float, float]


@dataclass(frozen=True)
class Sighting:
    """An emitter that was found.

    Attributes
    ----------
    azimuth, elevation
        In degrees.
    snr_db
        Its power over one element's noise, in dB.
    wanted
        Whether it is the beam's signal.
    aliases
        The other directions that give the array the same phases: grating lobes and mirror images.
    """

    azimuth: float
    elevation: float
    snr_db: float
    wanted: bool = False
    aliases: tuple[Direction, ...] = ()


@dataclass(frozen=True)
class Report:
    """What one beam of a `Robust` sees.

    Attributes
    ----------
    rank
        How many eigenvalues stand above the noise.
    look, emitters
        The corrected (azimuth, elevation) in degrees, and each `Sighting`. Both need the geometry.
    misfit
        The share of the emitters' power that the array, or else the steering vector, does not explain.
    signal
        "seen", "not seen", or "cannot tell" when the channels are too few to show a noise floor.
    channels, used
        What is wrong with each faulty channel, by its number, and the numbers of those in use.
    warnings
        Sentences about the channels and the array.
    """

    rank: int
    look: Direction | None
    emitters: list[Sighting]
    misfit: float
    signal: str
    channels: dict[int, str]
    used: tuple[int, ...]
    warnings: tuple[str, ...]


def scan(design: Design, covariance: Complex, snapshots: float, count: int | None = None) -> Report:
    """The report with no look. `count` overrides the number of emitters."""
    faults = _survey(design, covariance, snapshots, count)
    [(emitters, misfit)] = _Peaks([design], [covariance], [snapshots]).sightings(None, [False])
    return _report(design, faults, emitters, misfit, None, False, counted=count is None)


def reports(design: Design, covariance: Complex, snapshots: float) -> list[Report]:
    """A report for each of the design's beams."""
    return [each[0] for each in subband_reports([design], [covariance], [snapshots])]


def subband_reports(
    designs: Sequence[Design], covariances: Sequence[Complex], snapshots: Sequence[float]
) -> list[list[Report]]:
    """For each beam, its report in each of some designs, which differ only in their wavelength."""
    faults = [_survey(*one, None) for one in zip(designs, covariances, snapshots, strict=True)]
    peaks, made = _Peaks(designs, covariances, snapshots), []
    for number in range(len(designs[0].beams)):
        pairs = [(design.aims[number], design.beams[number]) for design in designs]
        seen = [beam.rank >= 0 for _, beam in pairs]
        looks = [
            aim.centre + beam.buffers["drift"] + there * aim.axes @ beam.buffers["z"]
            for (aim, beam), there in zip(pairs, seen, strict=True)
        ]
        found = peaks.sightings(np.array(looks), seen)
        each = [_report(one, faults[k], *found[k], looks[k], seen[k]) for k, one in enumerate(designs)]
        if designs[0].manifold is None:
            each = [_unplaced(report, beam.error) for report, (_, beam) in zip(each, pairs, strict=True)]
        made.append(each)
    return made


def _unplaced(report: Report, error: float) -> Report:
    """Without the geometry, the misfit is the steering vector's."""
    misfit = error / (1 + error)
    warning = f"the steering vector is {misfit:.0%} off the signal's: measure it again"
    return replace(report, misfit=misfit, warnings=report.warnings + (warning,) * (misfit > MISFIT_WARNING))


def _survey(design: Design, covariance: Complex, snapshots: float, count: int | None) -> dict[int, str]:
    """Survey as for the weights, which gives the faults. Then again, giving unequal noise the benefit."""
    design.survey.read(covariance, snapshots)
    for beam in design.beams:
        beam.read()
    faults = _channels(design.survey)
    design.survey.read(covariance, snapshots, True, -1 if count is None else count)
    return faults


def _report(
    design: Design,
    faults: dict[int, str],
    emitters: list[Sighting],
    misfit: float,
    look: Real | None,
    seen: bool,
    counted: bool = True,
) -> Report:
    """Emitters that were `counted` may be more than show."""
    count, used = design.survey.count, tuple(np.flatnonzero(design.survey.buffers["scale"]).tolist())
    warnings = [f"channel {number} {fault}" for number, fault in faults.items()]
    if misfit > MISFIT_WARNING:
        warnings.append(
            f"the array leaves {misfit:.0%} of the emitters' power unexplained, so their directions "
            "and levels are rough: check its geometry and calibration, "
            "unless the cause is echoes or a diffuse source"
        )
    crowded = 0 < count == len(used) - 1  # The weakest eigenvalue may be an emitter's too.
    if crowded and counted and not seen:
        warnings.append(
            f"no noise floor shows, so {len(used)} channels cannot tell if there is a weaker emitter"
            f"{'' if look is None else ', such as the signal'}, and SNRs may be higher than given"
        )
    angles = None if design.manifold is None or look is None else design.manifold.angles(look)
    signal = "" if look is None else "seen" if seen else "cannot tell" if crowded else "not seen"
    return Report(count, angles, emitters, misfit, signal, faults, used, tuple(warnings))


class _Peaks:
    """The linear algebra that turns surveys' peaks into sightings, for S subbands at once, which is faster.

    K is the most emitters that any of them has. One with fewer is filled up with zeros.
    """

    def __init__(
        self, designs: Sequence[Design], covariances: Sequence[Complex], snapshots: Sequence[float]
    ) -> None:
        self._designs, self._snapshots = designs, np.array(snapshots)[:, None]
        self._counts = np.array([design.survey.count for design in designs])
        manifold, most = designs[0].manifold, self._counts.max()
        self._placed = manifold is not None and most > 0
        if manifold is not None and most > 0:
            self._scale = self._buffers("scale")  # (S, M), with 0 for a channel that is left out
            self._sizes = np.count_nonzero(self._scale, axis=1, keepdims=True)  # (S, 1)
            self._emitting = np.arange(most) < self._counts[:, None]  # (S, K), as is the next
            self._excess = np.where(self._emitting, self._buffers("lam")[:, :most] - 1, 0)
            self._adjoint = np.where(self._emitting[..., None], self._buffers("E")[:, :most].conj(), 0)
            self._R = self._over_noise(covariances)
            self._points, self._fitting = self._best(most, len(manifold.axes))

    def _buffers(self, name: str) -> Any:
        return np.array([design.survey.buffers[name] for design in self._designs])

    def _over_noise(self, covariances: Sequence[Complex]) -> Any:
        """(S, M, M): the scaled channels' covariance, with only noise in a channel that is left out."""
        outer, numbers = self._scale[:, :, None] * self._scale[:, None], np.arange(self._scale.shape[1])
        lower = np.tril(np.reshape(covariances, outer.shape) * outer)
        traces = np.einsum("kii->k", lower).real
        wanted = self._buffers("lam").sum(axis=1, where=numbers < self._sizes)
        lower *= (wanted / np.where(traces, traces, 1))[:, None, None]
        return lower + _adjoint(np.tril(lower, -1)) + np.eye(len(numbers)) * (outer == 0)

    def _best(self, most: int, dimensions: int) -> tuple[Real, Any]:
        """The (S, K, dimensions) points of the peaks that fit best, and which of them fit well enough."""
        found = np.arange(self._scale.shape[1]) < np.array([[one.survey.found] for one in self._designs])
        residuals = np.where(found, self._buffers("residuals"), np.inf)
        best = np.arange(len(found))[:, None], residuals.argsort()[:, :most]
        points = self._buffers("points").reshape(len(found), -1, 3)[best][..., :dimensions]
        return points, self._emitting & (residuals[best] < POOR_FIT * self._sizes)

    def sightings(self, looks: Real | None, seen: Sequence[bool]) -> list[tuple[list[Sighting], float]]:
        """Each subband's emitters by azimuth, and the share of their power that is left unexplained.

        A signal that is `seen` is the peak at its look, or else is listed after the peaks, at the look.
        """
        if not self._placed:
            return [([], 0.0) for _ in seen]
        looks = 0 * self._points[:, 0] if looks is None else looks
        points = np.concatenate([self._points, looks[:, None]], axis=1)
        vectors = self._vectors(points)  # (S, M, K + 1)
        alike = abs(_adjoint(vectors[..., -1:]) @ vectors[..., :-1])[:, 0] * self._fitting
        signal = np.hstack([alike, SAME * self._sizes]).argmax(axis=1, keepdims=True)
        wanted = (np.arange(points.shape[1]) == signal) & (np.array(seen) & (self._counts > 0))[:, None]
        listed = np.hstack([self._fitting, wanted[:, -1:]])
        vectors *= listed[:, None]
        dual, inside = np.linalg.pinv(vectors, 1e-4), self._adjoint @ vectors
        explained = np.einsum("kip,kpi,ki->k", inside, dual @ _adjoint(self._adjoint), self._excess).real
        misfits = np.clip(1 - explained / self._excess.sum(axis=1).clip(1e-300), 0, 1) * (self._counts > 0)
        with np.errstate(divide="ignore", invalid="ignore"):  # in the zeros that fill the arrays up
            powers = self._powers(vectors, dual, abs(inside) ** 2)
        levels, found = decibels(powers), []
        for k, shown in enumerate(wanted | (listed & (powers > 0))):
            manifold: Any = self._designs[k].manifold
            lobes = manifold.lobes_of(points[k, shown], self._scale[k] > 0, looks[k])
            each = zip(lobes, levels[k, shown].tolist(), wanted[k, shown].tolist(), strict=True)
            found.append(sorted((_sighting(manifold, *one) for one in each), key=lambda one: one.azimuth))
        return list(zip(found, misfits.tolist(), strict=True))

    def _vectors(self, points: Real) -> Any:
        """As the scaled channels see them, with ‖v‖² the number of channels in use."""
        manifolds: list[Any] = [design.manifold for design in self._designs]
        gains = np.array([design.gains for design in self._designs]) * self._scale
        gains *= np.sqrt(self._sizes) / np.maximum(np.linalg.norm(gains, axis=1, keepdims=True), 1e-300)
        waves = [one.vectors(own) for one, own in zip(manifolds, points, strict=True)]
        return np.array(waves) * gains[..., None]

    def _powers(self, vectors: Complex, dual: Complex, shares: Real) -> Real:
        """By least squares, which gives a weak emitter all that it shares with a strong one's misfit.

        Capon's power has none of that, so it is the bound. It would cancel an emitter with errors, so it is
        taken on the eigenvectors down to the one that has most of what is left; or, under the noise, on all.
        """
        powers = ((dual @ self._R - dual) * dual.conj()).real.sum(axis=2)
        numbers, sizes = np.arange(shares.shape[1])[:, None], self._sizes[..., None]
        dof = sizes - 1 - numbers
        tails = sizes - shares.cumsum(axis=1) + MISFIT_WARNING * dof
        steps = dof * np.log(tails / (tails + shares + MISFIT_WARNING))
        ranks = np.where(self._emitting[..., None], steps, np.inf).argmin(axis=1, keepdims=True)
        bounds = 1 / np.sum(shares * (numbers <= ranks) / np.maximum(self._excess, 1e-30)[..., None], axis=1)
        if (weak := (powers * self._sizes < 1) & vectors.any(axis=1)).any():
            inverse = (vectors.conj() * (np.linalg.pinv(self._R, hermitian=True) @ vectors)).real.sum(axis=1)
            free = np.maximum(1 - (self._sizes - 1) / self._snapshots, 1e-9)
            bounds = np.where(weak, 1 / (free * inverse) - 1 / self._sizes, bounds)
        return np.asarray(np.minimum(powers, bounds))


def _adjoint(matrices: Complex) -> Complex:
    return matrices.conj().swapaxes(1, 2)


def _sighting(manifold: Manifold, lobes: Real, snr_db: float, wanted: bool) -> Sighting:
    places = [manifold.angles(lobe, side) for side in (1, -1) for lobe in lobes]
    aliases = {(round(az, 1), round(el, 1)): (az, el) for az, el in places[::-1]}.values()
    return Sighting(*places[0], snr_db, wanted, tuple(sorted(set(aliases) - {places[0]})))


def _channels(survey: "Survey") -> dict[int, str]:
    """The rest of a sentence that starts with each faulty channel's number."""
    faults, twins, scale = (survey.buffers[name].tolist() for name in ("fault", "twin", "scale"))
    named, typical = {}, statistics.median([own for own in scale if own] or [0])
    least = NOISE_DB + 10 * math.log10(1 + 4 / max(survey.snapshots - len(scale), 1) ** 0.5)  # four sigmas
    for number, (fault, twin, own) in enumerate(zip(faults, twins, scale, strict=True)):
        if fault:
            words = ("is dead", "is deaf to what the others hear", f"is a duplicate of channel {twin:.0f}")
            named[number] = f"{words[int(fault) - 1]}, and is left out"
        elif own and abs(more := 20 * math.log10(typical / own)) >= least:
            named[number] = f"has {abs(more):.0f} dB {'more' if more > 0 else 'less'} noise than the others"
    return named
