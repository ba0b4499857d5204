"""One report from those of many subbands."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import Real, decibels
from ..array import Array
from ..estimation.report import Report, Sighting

#: Sightings are one emitter's when their vectors have |aᴴb| over this share of M.
ALIKE = 0.98
#: Noise gives a false sighting in about one subband of a hundred, and a weak one. An emitter is in this
#: many subbands, or else stands over the noise in one.
LEAST_SUBBANDS = 3
#: A strong emitter leaks into the next subbands. Its bands are where it is within this factor of the
#: strongest of the subbands round about.
LEAK, AROUND = 8, 2


@dataclass(frozen=True)
class BandSighting(Sighting):
    """`bands` has the lower and upper edge of each stretch of subbands in which it is seen."""

    bands: tuple[tuple[float, float], ...] = ()


def merged(reports: Sequence[Report], frequencies: Real, array: Array | None) -> Report:
    """A fault counts if most subbands have it. The look and the warnings are from those with the signal."""
    seen = [report for report in reports if report.signal == "seen"]
    emitters = [] if array is None else _emitters(reports, frequencies, array)
    signal = Counter(report.signal for report in reports).most_common(1)[0][0]
    if len(seen) >= min(LEAST_SUBBANDS, len(reports)) or any(one.wanted for one in emitters):
        signal = "seen"
    telling = seen if signal == "seen" and seen else reports
    looks = sorted(report.look for report in telling if report.look)
    faults = Counter(item for report in reports for item in report.channels.items())
    warnings = Counter(warning for report in telling for warning in report.warnings)
    used = Counter(channel for report in reports for channel in report.used)
    half = len(reports) / 2
    return Report(
        max(report.rank for report in reports),
        looks[len(looks) // 2] if looks else None,
        emitters,
        float(np.median([report.misfit for report in reports if report.rank] or 0)),
        signal,
        dict(item for item, count in faults.items() if count > half),
        tuple(sorted(channel for channel, count in used.items() if count > half)),
        tuple(warning for warning, count in warnings.items() if 2 * count > len(telling)),
    )


def _emitters(reports: Sequence[Report], frequencies: Real, array: Array) -> list[Sighting]:
    """The strongest sighting that is left takes all that are like it, until none is."""
    order = frequencies.argsort()
    pairs = [(k, one) for k, index in enumerate(order) for one in reports[index].emitters]
    if not pairs:
        return []
    places, ones = np.array([k for k, _ in pairs]), [one for _, one in pairs]
    powers = 10 ** (np.array([one.snr_db for one in ones]) / 10)
    vectors = array.steering([one.azimuth for one in ones], [one.elevation for one in ones])
    vectors = vectors / np.linalg.norm(vectors, axis=0)  # A subarray's response has any size.
    step = float(frequencies[order[1]] - frequencies[order[0]])
    edges = frequencies.min() + step * (np.arange(len(reports) + 1) - 0.5)
    found: list[Sighting] = []
    left, total = np.ones(len(ones), bool), np.bincount(places, powers, len(reports))
    around = np.max([np.roll(total, shift) for shift in range(-AROUND, AROUND + 1)], axis=0)
    while left.any():
        strongest = np.where(left, powers, -1).argmax()
        alike = abs(vectors[:, strongest].conj() @ vectors) > ALIKE
        alike[strongest] = True
        group, left = np.flatnonzero(alike & left), left & ~alike
        spectrum = np.bincount(places[group], powers[group], len(reports))
        inside = LEAK * spectrum > np.max([np.roll(spectrum, n) for n in range(-AROUND, AROUND + 1)], axis=0)
        # In one or two subbands beside a stronger emitter, it is a blend of that one and another.
        if inside.sum() < LEAST_SUBBANDS and not (spectrum > np.maximum(around / LEAK, 1)).any():
            continue
        members = sorted((ones[n] for n in group if inside[places[n]]), key=lambda one: one.azimuth)
        middle = members[len(members) // 2]
        runs = edges[np.diff(inside, prepend=False, append=False)].reshape(-1, 2)
        wanted = 2 * sum(one.wanted for one in members) > len(members)
        level, bands = float(decibels(spectrum.mean())), tuple(map(tuple, runs.tolist()))
        found.append(BandSighting(middle.azimuth, middle.elevation, level, wanted, middle.aliases, bands))
    return sorted(found, key=lambda one: one.azimuth)
