"""Finds each channel's gain, phase and delay from one reference signal."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .. import _checks as check
from .._checks import Complex, decibels
from ..array import Array
from ..errors import RrbeamError, UsageError, warn
from . import phaser
from .delays import align, find_delays

MIN_SNAPSHOTS = 32
#: The samples of one measurement, over all channels, are held in memory.
MAX_SAMPLES = 1 << 24
#: The stretch is cut into this many parts, to see whether the phases hold still.
PARTS = 8
#: A tone is looked for in this many spectra, of at least this length.
SPECTRA, MIN_SPECTRUM = 32, 32
#: A peak that moves by more than this share of the sample rate between two spectra is no tone.
MOST_WANDER = 0.05

FAIL_MARGIN_DB, GOOD_MARGIN_DB = 10.0, 20.0
FAIL_SCATTER_DEG, GOOD_SCATTER_DEG = 20.0, 2.0
#: A channel hears the reference when it is this coherent with some other channel.
MIN_COHERENCE = 0.3


class Samples(Protocol):
    """What a measurement needs of a source."""

    name: str
    channels: int
    array: Array | None
    sample_rate: float | None
    frequency: float | None
    settings: dict[str, Any]

    def read(self, n: int) -> Complex: ...

    def signal_in(self, block: Complex) -> Complex: ...

    def take_events(self) -> list[Any]: ...


class UnusableReference(RrbeamError):
    """The samples cannot give a calibration."""


@dataclass(frozen=True)
class Reading:
    """The reference at each channel, relative to channel 0, and how well it was seen."""

    response: Complex
    margin_db: float
    scatter_deg: float


def measure(
    source: Samples, azimuth: float | None, elevation: float, snapshots: int, tone: bool
) -> dict[str, Any]:
    """The arguments of Calibration: with delays, or with a Phaser's elements."""
    if source.channels < 2:
        raise UsageError(f"{source.name} has one channel, and calibration compares two or more")
    least = SPECTRA * MIN_SPECTRUM if tone else MIN_SNAPSHOTS
    snapshots = check.integer("snapshots", snapshots, least, max(MAX_SAMPLES // source.channels, 1 << 17))
    hybrid: Any = source if hasattr(source, "_compare_elements") else None
    array = hybrid.elements if hybrid else source.array
    expected: Any = 1.0
    lead: Any = 0.0  # by how many snapshots the reference reaches each element before element 0
    if azimuth is not None:
        angles = check.number("azimuth", azimuth, -360, 360), check.number("elevation", elevation, -90, 90)
        if array is None:
            raise UsageError(
                f"a reference at an angle needs the geometry of {source.name}: "
                f"give the array, such as --array ula:{source.channels}:0.5"
            )
        expected = array.steering(*angles)
        if source.sample_rate and source.frequency:
            lead = array._leads(*angles) * source.sample_rate / source.frequency
    if hasattr(source, "flush"):  # What a board has waiting may be from before the reference came on.
        source.flush()
    readings, found = [], dict[str, Any]()

    def observe() -> Complex:
        samples = _capture(source, snapshots, least, azimuth is not None)
        if not (tone or hybrid) and (skew := find_delays(samples)) is not None:
            samples, found["delays"] = align(samples, skew.significant()), 0 - skew.significant(lead)
        readings.append(read_reference(samples, tone))
        return readings[-1].response

    corrections = expected / (hybrid._compare_elements(observe) if hybrid else observe())
    corrections /= corrections[0]
    margin, scatter = min(r.margin_db for r in readings), max(r.scatter_deg for r in readings)
    if margin < GOOD_MARGIN_DB:
        warn(f"the reference is only {margin:.1f} dB above the rest: raise it, or switch other emitters off")
    if scatter > GOOD_SCATTER_DEG:
        warn(f"the phases moved by {scatter:.1f}° while calibrating: check cables, and let the board warm up")
    quality = {"margin_db": round(margin, 2), "scatter_deg": round(scatter, 4)}
    if hybrid:
        corrections, found["elements"] = phaser.split(corrections)
    # A calibration is applied before any band, so it is put in the capture's terms.
    capture: Any = source
    while channel := getattr(capture, "_channel", None):
        capture = capture._inner
        if "delays" in found:
            found["delays"] = found["delays"] * channel.step
            corrections = corrections * np.exp(2j * np.pi * channel.offset * found["delays"])
    return found | {"corrections": corrections, "quality": quality, "settings": capture.settings}


def read_reference(samples: Complex, tone: bool = False) -> Reading:
    """The principal eigenvector, with each channel scaled to unit power so that none outweighs the rest."""
    rows = samples.astype(complex)
    rows -= rows.mean(axis=0)
    wander = 0.0
    if tone:
        rows, wander = _strongest_line(rows)
    scale = np.sqrt(np.mean(abs(rows) ** 2, axis=0))
    _require_all(scale > 0, "is silent")
    rows /= scale
    coherence = rows.T @ rows.conj() / len(rows)
    heard = (abs(coherence) >= MIN_COHERENCE).sum(axis=1) > 1
    # A deaf channel is named only if the rest agree on one reference.
    usable = np.flatnonzero(heard) if heard.any() else np.arange(len(heard))
    powers, vectors = np.linalg.eigh(coherence[np.ix_(usable, usable)])
    direction = vectors[:, -1]
    margin = float(decibels(powers[-1] / max(powers[-2], 1e-12)))
    if margin < FAIL_MARGIN_DB:
        raise UnusableReference(
            f"no single reference stands out: the strongest signal is {margin:.1f} dB above the next, and "
            f"{FAIL_MARGIN_DB:g} dB is needed. Switch the reference on and other emitters off, check every "
            "channel's cable, and keep a tone away from the exact centre frequency"
        )
    _require_all(heard, "does not hear the reference, or hears it out of step")
    aligned = rows * direction.conj()
    parts = np.array([part.T @ part.sum(axis=1).conj() for part in np.array_split(aligned, PARTS)])
    # Parts in which a bursty reference is off say nothing about phase.
    strength = abs(parts).sum(axis=1)
    turns = np.angle(parts * parts[:, :1].conj(), deg=True)[strength > 0.1 * strength.max()]
    scatter = float(turns.std(axis=0).max())
    if scatter > FAIL_SCATTER_DEG:
        raise UnusableReference(
            f"the channels' phases moved by {scatter:.0f}° while calibrating: they must share one LO and "
            "clock, and the reference must hold still"
        )
    if wander > MOST_WANDER:
        warn("the strongest signal is wideband, not a tone: check that it is the reference, and not a jammer")
    response = direction * scale
    return Reading(response / response[0], margin, scatter)


def _capture(source: Samples, snapshots: int, least: int, on_air: bool) -> Complex:
    """A receiver's own calibration signal may serve as a splitter's, and `on_air` if there is no other."""
    samples = source.read(snapshots)
    # A short read is the end, or else the next one raises what cut it short.
    while len(samples) < snapshots and len(more := source.read(snapshots - len(samples))):
        samples = np.concatenate([samples, more])
    signal, events = source.signal_in(samples), source.take_events()
    if on_air and len(signal):
        samples = signal
    elif on_air and len(samples):
        warn(f"{source.name} is marked as a calibration signal. If that was not on the air, give --splitter")
    elif len(signal) and (burst := next((event for event in events if event.kind == "calibration"), None)):
        warn(
            f"{source.name} has a calibration burst among other samples, and all are used. For the burst "
            f"alone, give --span {burst.start}:{burst.start + burst.count}"
        )
    if any(event.kind == "clipped" for event in events):
        raise UnusableReference(f"{source.name} is clipping: lower the gain or the reference's power")
    samples = samples[np.isfinite(samples).all(axis=1)]
    if len(samples) < least:
        raise UnusableReference(f"{source.name} gave {len(samples)} usable snapshots, and {least} are needed")
    return samples


def _strongest_line(rows: Complex) -> tuple[Complex, float]:
    """One snapshot for each spectrum, from its own peak, so that the tone may drift. Then its usual step."""
    length = len(rows) // SPECTRA
    frames = rows[: SPECTRA * length].reshape(SPECTRA, length, -1)
    spectra = np.fft.fft(frames * np.hanning(length)[:, None], axis=1)
    peaks = (abs(spectra) ** 2).sum(axis=2).argmax(axis=1)
    return spectra[np.arange(SPECTRA), peaks], float(
        np.median(abs((np.diff(peaks) / length + 0.5) % 1 - 0.5))
    )


def _require_all(sound: Any, otherwise: str) -> None:
    if not sound.all():
        which = ", ".join(map(str, np.flatnonzero(~sound)))
        raise UnusableReference(f"channel {which} {otherwise}: check its cable, or leave it out with --pick")
