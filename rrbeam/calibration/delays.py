"""Finds how late each channel is, from a wideband signal that they all hear."""

from dataclasses import dataclass

import numpy as np

from .._checks import Complex, Real

#: Delays are looked for up to a quarter of a segment. There are at least SEGMENTS of those.
SEGMENT, SEGMENTS = 1024, 16
MAX_DELAY = SEGMENT
#: A frequency counts where its coherence with channel 0 is over this. Chance gives about 1 / SEGMENTS.
COHERENT = 0.3
#: The least rms bandwidth of a wideband signal, in bins, and the largest error of a delay, in snapshots.
LEAST_SPREAD, MOST_ERROR = 2.0, 0.05
#: A delay is told from a whole number when it is this many errors away, and more than FINEST. Less than
#: that leaves a null deeper than 50 dB.
SIGMAS, FINEST = 4, 0.002


@dataclass(frozen=True)
class Skew:
    """By how many snapshots each channel is later than channel 0, and the standard error of that."""

    delays: Real
    errors: Real

    def significant(self, lead: Real | float = 0.0) -> Real:
        """The delays beyond the signal's own `lead`. They are whole numbers if all may be."""
        delays = self.delays + lead
        whole = abs(delays - delays.round()) < np.maximum(SIGMAS * self.errors, FINEST)
        return delays.round() if whole.all() else delays


def find_delays(samples: Complex) -> Skew | None:
    """From (N, M) finite snapshots. None if they hold no signal wide and strong enough to tell."""
    # A long delay decorrelates the segments, so it is measured again once most of it is out.
    if (skew := _estimate(samples)) and abs(skew.delays).max() > 0.5:
        rest = _estimate(align(samples, skew.delays))
        skew = rest and Skew(skew.delays + rest.delays, rest.errors)
    return skew if skew and skew.errors[1:].max() < MOST_ERROR else None


def _estimate(samples: Complex) -> Skew | None:
    """The peak of each channel's correlation with channel 0 gives the delay to a fraction of a snapshot,
    and the slope of the phase that is left gives the rest."""
    size = min(SEGMENT, 1 << max(len(samples) // SEGMENTS, 1).bit_length() - 1)
    if size < 16 or not samples.any():
        return None
    centred = (samples - samples.mean(axis=0, dtype=complex)) / abs(samples).max()
    segments = np.lib.stride_tricks.sliding_window_view(centred, size, axis=0)[:: size // 2]
    spectra = np.fft.fft(segments * np.hanning(size))
    cross, power = (spectra * spectra[:, :1].conj()).mean(axis=0), (abs(spectra) ** 2).mean(axis=0)
    # What is 60 dB under the peak may be the window's leakage, which has that peak's phase.
    coherence = abs(cross) ** 2 / np.maximum(power * power[0], 1e-300) * (power[0] > 1e-6 * power[0].max())
    slope = -2 * np.pi * np.fft.fftfreq(size)
    # One over the variance of each phase. At the edge of the band, both signs of frequency are mixed.
    weights = 2 * coherence / np.maximum(1 - coherence, 1e-6) * (coherence > COHERENT) * (abs(slope) < 2.8)
    if not weights.any(axis=1).all():
        return None
    phasors = weights * np.exp(1j * np.angle(cross))
    lags = np.arange(-size, size + 1) / 4
    delays = lags[abs(phasors @ np.exp(-1j * np.outer(slope, lags))).argmax(axis=1)]
    offsets = slope - (weights @ slope / weights.sum(axis=1))[:, None]
    moment = np.maximum((weights * offsets**2).sum(axis=1), 1e-300)
    left = phasors * np.exp(-1j * np.outer(delays, slope))
    phases = np.angle(left * left.sum(axis=1, keepdims=True).conj())
    step = (weights * offsets * phases).sum(axis=1) / moment
    # Echoes bend the phase, so the error comes from the fit's misfit where that is more than the noise's.
    misfit = (weights * (phases - step[:, None] * offsets) ** 2).sum(axis=1) / (weights > 0).sum(axis=1)
    errors = np.sqrt(2 * np.maximum(misfit, 1 / len(spectra)) / moment)
    spread = np.sqrt(np.cov(slope, aweights=abs(cross[1:]).sum(axis=0), ddof=0)) * size / (2 * np.pi)
    if spread < LEAST_SPREAD:
        return None
    return Skew(delays + step - (delays + step)[0], errors)


def align(samples: Complex, delays: Real) -> Complex:
    """Take `delays` out of (N, M) snapshots, and drop those that wrap round."""
    if not delays.any():
        return samples
    turns = np.exp(2j * np.pi * np.outer(np.fft.fftfreq(len(samples)), delays))
    edge = int(abs(delays).max()) + 1
    return np.fft.ifft(np.fft.fft(samples, axis=0) * turns, axis=0)[edge:-edge]
