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
    return _Listing([design], [covariance], [snapshots], count).reports(None, [False], count is None)[0]


def reports(design: Design, covariance: Complex, snapshots: float) -> list[Report]:
    """A report for each of the design's beams."""
    return [each[0] for each in subband_reports([design], [covariance], [snapshots])]


def subband_reports(
    designs: Sequence[Design], covariances: Sequence[Complex], snapshots: Sequence[float]
) -> list[list[Report]]:
    """For each beam, its report in each of some designs, which differ only in their wavelength."""
    listing, made = _Listing(designs, covariances, snapshots, None), []
    for number in range(len(designs[0].beams)):
        pairs = [(design.aims[number], design.beams[number]) for design in designs]
        seen = [beam.rank >= 0 for _, beam in pairs]
        looks = [
            aim.centre + beam.buffers["drift"] + there * aim.axes @ beam.buffers["z"]
            for (aim, beam), there in zip(pairs, seen, strict=True)
        ]
        each = listing.reports(np.array(looks), seen, True)
        if designs[0].manifold is None:
            each = [_unplaced(report, beam.error) for report, (_, beam) in zip(each, pairs, strict=True)]
        made.append(each)
    return made


def _unplaced(report: Report, error: float) -> Report:
    """Without the geometry, the misfit is the steering vector's."""
    misfit = error / (1 + error)
    warning = f"the steering vector is {misfit:.0%} off the signal's: measure it again"
    return replace(report, misfit=misfit, warnings=report.warnings + (warning,) * (misfit > MISFIT_WARNING))


class _Listing:
    """Starts from a survey made as for the weights, and makes one that gives unequal noise the benefit.

    Its arrays have a first axis of subbands. One with fewer emitters than the most is filled up with zeros.
    """

    def __init__(
        self,
        designs: Sequence[Design],
        covariances: Sequence[Complex],
        snapshots: Sequence[float],
        count: int | None,
    ) -> None:
        self._designs, self._channels, self._snapshots = designs, [], np.array(snapshots)[:, None]
        for design, covariance, worth in zip(designs, covariances, snapshots, strict=True):
            design.survey.read(covariance, worth)
            for beam in design.beams:
                beam.read()
            self._channels.append(_channels(design.survey))
            design.survey.read(covariance, worth, True, -1 if count is None else count)
        self._counts = np.array([design.survey.count for design in designs])
        self._scale = self._buffers("scale")
        self._sizes = np.count_nonzero(self._scale, axis=1, keepdims=True)
        if (manifold := designs[0].manifold) is None or not (most := self._counts.max()):
            return
        lam, numbers = self._buffers("lam"), np.arange(self._scale.shape[1])
        self._emitting = numbers[:most] < self._counts[:, None]
        self._excess = np.where(self._emitting, lam[:, :most] - 1, 0)
        self._adjoint = np.where(self._emitting[..., None], self._buffers("E")[:, :most].conj(), 0)
        outer = self._scale[:, :, None] * self._scale[:, None]
        lower = np.tril(np.reshape(covariances, outer.shape) * outer)
        traces = np.einsum("kii->k", lower).real
        lower *= (lam.sum(axis=1, where=numbers < self._sizes) / np.where(traces, traces, 1))[:, None, None]
        #: The covariance over its noise, with only that noise in a channel that is left out.
        self._R = lower + _adjoint(np.tril(lower, -1)) + np.eye(len(numbers)) * (outer == 0)
        found = numbers < np.array([[design.survey.found] for design in designs])
        residuals = np.where(found, self._buffers("residuals"), np.inf)
        best = np.arange(len(designs))[:, None], residuals.argsort()[:, :most]
        self._fitting = self._emitting & (residuals[best] < POOR_FIT * self._sizes)
        self._points = self._buffers("points").reshape(len(designs), -1, 3)[best][..., : len(manifold.axes)]

    def _buffers(self, name: str) -> Any:
        return np.array([design.survey.buffers[name] for design in self._designs])

    def reports(self, looks: Real | None, seen: Sequence[bool], counted: bool) -> list[Report]:
        """A signal that is `seen` is at its look. Emitters that were `counted` may be more than show."""
        placed = self._designs[0].manifold is not None and self._counts.any()
        found = self._sightings(looks, np.array(seen)) if placed else [([], 0.0) for _ in seen]
        made = []
        for k, (emitters, misfit) in enumerate(found):
            manifold, count = self._designs[k].manifold, int(self._counts[k])
            used = tuple(np.flatnonzero(self._scale[k]).tolist())
            warnings = [f"channel {number} {fault}" for number, fault in self._channels[k].items()]
            if misfit > MISFIT_WARNING:
                warnings.append(
                    f"the array leaves {misfit:.0%} of the emitters' power unexplained, so their directions "
                    "and levels are rough: check its geometry and calibration, "
                    "unless the cause is echoes or a diffuse source"
                )
            crowded = 0 < count == len(used) - 1  # The weakest eigenvalue may be an emitter's too.
            if crowded and counted and not seen[k]:
                warnings.append(
                    f"no noise floor shows, so {len(used)} channels cannot tell if there is a weaker emitter"
                    f"{'' if looks is None else ', such as the signal'}, and SNRs may be higher than given"
                )
            look = None if manifold is None or looks is None else manifold.angles(looks[k])
            signal = "" if looks is None else "seen" if seen[k] else "cannot tell" if crowded else "not seen"
            made.append(Report(count, look, emitters, misfit, signal, self._channels[k], used, (*warnings,)))
        return made

    def _sightings(self, looks: Real | None, seen: Any) -> list[tuple[list[Sighting], float]]:
        """The emitters by azimuth, and the share of their power that their vectors leave unexplained."""
        manifolds: list[Any] = [design.manifold for design in self._designs]
        looks = 0 * self._points[:, 0] if looks is None else looks
        points = np.concatenate([self._points, looks[:, None]], axis=1)
        gains = np.array([design.gains for design in self._designs]) * self._scale
        gains *= np.sqrt(self._sizes) / np.maximum(np.linalg.norm(gains, axis=1, keepdims=True), 1e-300)
        vectors = np.array([one.vectors(own) for one, own in zip(manifolds, points, strict=True)])
        vectors *= gains[..., None]
        alike = abs(_adjoint(vectors[..., -1:]) @ vectors[..., :-1])[:, 0] * self._fitting
        signal = np.hstack([alike, SAME * self._sizes]).argmax(axis=1, keepdims=True)
        wanted = (np.arange(points.shape[1]) == signal) & (seen & (self._counts > 0))[:, None]
        listed = np.hstack([self._fitting, wanted[:, -1:]])
        vectors *= listed[:, None]
        dual, inside = np.linalg.pinv(vectors, 1e-4), self._adjoint @ vectors
        explained = np.einsum("kip,kpi,ki->k", inside, dual @ _adjoint(self._adjoint), self._excess).real
        misfits = np.clip(1 - explained / self._excess.sum(axis=1).clip(1e-300), 0, 1) * (self._counts > 0)
        with np.errstate(divide="ignore", invalid="ignore"):  # in the zeros that fill the arrays up
            powers = self._powers(vectors, dual, abs(inside) ** 2)
        levels, found = decibels(powers), []
        for k, shown in enumerate(wanted | (listed & (powers > 0))):
            lobes = manifolds[k].lobes_of(points[k, shown], self._scale[k] > 0, looks[k])
            each = zip(lobes, levels[k, shown].tolist(), wanted[k, shown].tolist(), strict=True)
            found.append(sorted((_sighting(manifolds[k], *one) for one in each), key=lambda one: one.azimuth))
        return list(zip(found, misfits.tolist(), strict=True))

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
