"""What a survey found, for people: the emitters, the faulty channels, and what the array cannot tell."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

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
    design.survey.read(covariance, snapshots)
    return _Listing(design, covariance, snapshots, count).report(None, None, crowded=count is None)


def reports(design: Design, covariance: Complex, snapshots: float) -> list[Report]:
    """A report for each of the design's beams."""
    design.survey.read(covariance, snapshots)
    for beam in design.beams:
        beam.read()
    listing, made = _Listing(design, covariance, snapshots, None), []
    for aim, beam in zip(design.aims, design.beams, strict=True):
        seen = beam.rank >= 0
        point = aim.centre + beam.buffers["drift"] + seen * aim.axes @ beam.buffers["z"]
        report = listing.report(point, point if seen else None, crowded=not seen)
        signal = "seen" if seen else "cannot tell" if listing.crowded else "not seen"
        if design.manifold is None:
            report = replace(report, misfit=beam.error / (1 + beam.error))
            if report.misfit > MISFIT_WARNING:
                warning = f"the steering vector is {report.misfit:.0%} off the signal's: measure it again"
                report = replace(report, warnings=(*report.warnings, warning))
        made.append(replace(report, signal=signal))
    return made


class _Listing:
    """Starts from a survey made as for the weights, and makes one that gives unequal noise the benefit."""

    def __init__(self, design: Design, covariance: Complex, snapshots: float, count: int | None) -> None:
        self._design, survey = design, design.survey
        self._channels = _channels(survey)
        survey.read(covariance, snapshots, True, -1 if count is None else count)
        self._count, self._scale = survey.count, survey.buffers["scale"]
        self._size = np.count_nonzero(self._scale)
        self._excess = survey.buffers["lam"][: self._count] - 1
        lower = np.tril(covariance.reshape(len(self._scale), -1) * np.outer(self._scale, self._scale))
        lower *= survey.buffers["lam"][: self._size].sum() / (lower.trace().real or 1)
        #: The covariance over its noise, with only that noise in a channel that is left out.
        self._R = lower + np.tril(lower, -1).conj().T + np.diag(self._scale == 0)
        self._adjoint = survey.buffers["E"][: self._count].conj()
        #: The weakest eigenvalue may be an emitter's as well as the noise's.
        self.crowded = 0 < self._count == self._size - 1
        if design.manifold is not None:
            residuals = survey.buffers["residuals"][: survey.found]
            best = residuals.argsort()[: self._count]
            points = survey.buffers["points"].reshape(-1, 3)[:, : len(design.manifold.axes)]
            self._points = points[best[residuals[best] < POOR_FIT * self._size]]

    def report(self, look: Real | None, wanted: Real | None, crowded: bool) -> Report:
        emitters: list[Sighting] = []
        manifold, misfit = self._design.manifold, 0.0
        warnings = [f"channel {number} {fault}" for number, fault in self._channels.items()]
        if manifold is not None and self._count:
            emitters, misfit = self._sightings(manifold, look, wanted)
        if misfit > MISFIT_WARNING:
            warnings.append(
                f"the array leaves {misfit:.0%} of the emitters' power unexplained, so their directions and "
                "levels are rough: check its geometry and calibration, "
                "unless the cause is echoes or a diffuse source"
            )
        if crowded and self.crowded:
            warnings.append(
                f"no noise floor shows, so {self._size} channels cannot tell if there is a weaker emitter"
                f"{'' if look is None else ', such as the signal'}, and SNRs may be higher than given"
            )
        angles = None if manifold is None or look is None else manifold.angles(look)
        used = tuple(np.flatnonzero(self._scale).tolist())
        return Report(self._count, angles, emitters, misfit, "", self._channels, used, tuple(warnings))

    def _vectors(self, manifold: Manifold, points: Real) -> Complex:
        gains = self._design.gains * self._scale
        return manifold.vectors(points) * (gains * np.sqrt(self._size) / np.linalg.norm(gains))[:, None]

    def _sightings(
        self, manifold: Manifold, look: Real | None, wanted: Real | None
    ) -> tuple[list[Sighting], float]:
        """The emitters by azimuth, and the share of their power that their vectors leave unexplained."""
        points, signal = self._points, -1
        if wanted is not None:
            alike = abs(self._vectors(manifold, wanted[None])[:, 0].conj() @ self._vectors(manifold, points))
            signal = int(np.append(alike, SAME * self._size).argmax())
            points = np.vstack([points, wanted]) if signal == len(points) else points
        vectors = self._vectors(manifold, points)
        dual, inside = np.linalg.pinv(vectors, 1e-4), self._adjoint @ vectors
        explained = (inside.T * (dual @ self._adjoint.conj().T)).real.sum(axis=0) @ self._excess
        powers = self._powers(vectors, dual, abs(inside) ** 2)
        found = []
        for index, (point, power) in enumerate(zip(points, powers, strict=True)):
            lobes = manifold.matches(
                manifold.vectors(point) * (self._scale > 0), 0 * point if look is None else look
            )
            places = [manifold.angles(lobe, side) for side in (1, -1) for lobe in lobes]
            aliases = {(round(az, 1), round(el, 1)): (az, el) for az, el in places[::-1]}.values()
            others = tuple(sorted(set(aliases) - {places[0]}))
            if power > 0 or index == signal:
                found.append(Sighting(*places[0], float(decibels(power)), index == signal, others))
        misfit = float(np.clip(1 - explained / self._excess.sum(), 0, 1))
        return sorted(found, key=lambda sighting: sighting.azimuth), misfit

    def _powers(self, vectors: Complex, dual: Complex, shares: Real) -> Real:
        """By least squares, which gives a weak emitter all that it shares with a strong one's misfit.

        Capon's power has none of that, so it is the bound. It would cancel an emitter with errors, so it is
        taken on the eigenvectors down to the one that has most of what is left; or, under the noise, on all.
        """
        powers = ((dual @ self._R - dual) * dual.conj()).real.sum(axis=1)
        dof = self._size - np.arange(self._count + 1)[:, None]
        tails = self._size - np.vstack([0 * shares[0], shares.cumsum(axis=0)]) + MISFIT_WARNING * dof
        ranks = (dof[1:] * np.log(tails[1:] / tails[:-1])).argmin(axis=0)
        bounds = 1 / (
            1 / np.maximum(self._excess, 1e-30) @ (shares * (np.arange(self._count)[:, None] <= ranks))
        )
        if (weak := powers * self._size < 1).any():
            inverse = (vectors.conj() * (np.linalg.pinv(self._R, hermitian=True) @ vectors)).real.sum(axis=0)
            free = max(1 - (self._size - 1) / self._design.survey.snapshots, 1e-9)
            bounds[weak] = 1 / (free * inverse[weak]) - 1 / self._size
        return np.minimum(powers, bounds)


def _channels(survey: "Survey") -> dict[int, str]:
    """The rest of a sentence that starts with each faulty channel's number."""
    faults, twins, scale = (survey.buffers[name] for name in ("fault", "twin", "scale"))
    named, typical = {}, np.median(scale[scale > 0]) if scale.any() else 0
    least = NOISE_DB + decibels(1 + 4 / np.sqrt(max(survey.snapshots - len(scale), 1)))  # and four sigmas
    for number, (fault, twin, own) in enumerate(zip(faults, twins, scale, strict=True)):
        if fault:
            words = ("is dead", "is deaf to what the others hear", f"is a duplicate of channel {twin:.0f}")
            named[number] = f"{words[int(fault) - 1]}, and is left out"
        elif own and abs(more := 20 * np.log10(typical / own)) >= least:
            named[number] = f"has {abs(more):.0f} dB {'more' if more > 0 else 'less'} noise than the others"
    return named
