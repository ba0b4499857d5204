"""The latest snapshots and outputs. The stream only copies them, and a reader works out their spectra."""

from typing import NamedTuple

import numpy as np

from .._checks import Complex, Real, decibels

#: Points in a spectrum.
POINTS = 256
#: At most so many snapshots are kept, and so many samples unless that is less than one frame.
SNAPSHOTS, SAMPLES = 4096, 1 << 15


class Spectra(NamedTuple):
    """What `Pipeline.spectra` gives. Powers are in dB of full scale, and white noise shows its whole power.

    Attributes
    ----------
    frequencies
        (F,), rising, from the carrier: in Hz, or in cycles a snapshot where the sample rate is unknown.
    before_db, after_db
        (F,), the mean over the channels, and (F, B), a column for each beam.

    Examples
    --------
    >>> import rrbeam as rb
    >>> pipeline = rb.Pipeline(rb.open(rb.Scene(rb.Array.ula(2), rb.Emitter(15))))
    >>> status = pipeline.run()
    >>> pipeline.spectra().after_db.shape
    (256, 1)
    """

    frequencies: Real
    before_db: Real
    after_db: Real


class Recent:
    def __init__(self, channels: int, beams: int) -> None:
        self._channels, self._beams = channels, beams
        self._length = max(min(SAMPLES // channels, SNAPSHOTS), POINTS)
        #: A column for each channel, then each beam. It is replaced whole.
        self._samples: Complex = np.empty((0, channels + beams), np.complex64)
        self._end = 0

    def is_short(self, block: Complex) -> bool:
        """Whether it is too short for a spectrum of its own, and small enough to keep every time."""
        return 4 * len(block) < self._length and block.size < SAMPLES

    def keep(self, block: Complex, output: Complex, end: int) -> None:
        """`end` is the number of snapshots up to the end of `block`."""
        if end == self._end:
            return
        new = np.column_stack([part[-self._length :] for part in (block, output)[: 1 + bool(self._beams)]])
        if end - len(new) == self._end:
            new = np.concatenate([self._samples, new])[-self._length :]
        elif len(new) < min(POINTS, len(self._samples)):  # A recording's last few snapshots.
            return
        self._samples, self._end = new, end

    def spectra(self, sample_rate: float | None) -> Spectra | None:
        samples = self._samples
        if not (size := min(POINTS, len(samples))):
            return None
        finite = np.where(np.isfinite(samples), samples, 0)[len(samples) % size :]
        window = np.blackman(size + 2)[1:-1]
        bins = np.fft.fft(finite.T.reshape(samples.shape[1], -1, size) * window)
        power = np.fft.fftshift((bins.real**2 + bins.imag**2).mean(axis=1), axes=1) / (window @ window)
        frequencies = np.fft.fftshift(np.fft.fftfreq(size)) * (sample_rate or 1.0)
        before, after = np.split(power, [self._channels])
        return Spectra(frequencies, decibels(before.mean(axis=0)), decibels(after.T))
