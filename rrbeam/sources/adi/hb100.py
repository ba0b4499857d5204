"""Finds the Phaser's HB100, and a gain that suits it. Both change the analog weights."""

import numpy as np

from ..._checks import Real
from . import probe
from .phaser import Phaser

BAND = (10.0e9, 10.7e9)
#: Each frequency is seen from two steps, since the receiver removes what lies at the centre of one.
STEP, REACH, RATE = 10e6, 11e6, 30e6
SPECTRUM, SPECTRA = 1024, 8
#: In power: how far a line must stand over the noise, and over itself with the elements off.
OVER_NOISE, OVER_SPUR = 30, 10
#: One element of each subarray, which hears every direction.
WIDE_BEAM = np.array([0, 0, 0, 1, 1, 0, 0, 0], complex)
#: The highest peak from one element, of full scale, at which four in phase do not clip.
HIGHEST_PEAK, GAIN_STEP_DB = 0.2, 6


def sweep(board: Phaser) -> float | None:
    """The frequency of the strongest line that comes in by the antennas. The tuning is put back."""
    device, carriers = board.device, np.arange(BAND[0], BAND[1] + STEP / 2, STEP)
    before = device.sample_rate, device.rx_rf_bandwidth, board.carrier()
    try:
        device.sample_rate, device.rx_rf_bandwidth = int(RATE), int(2 * REACH)
        on, off = (_spectra(board, carriers, weights) for weights in (WIDE_BEAM, 0 * WIDE_BEAM))
    finally:
        device.sample_rate, device.rx_rf_bandwidth = before[:2]
        board.set_carrier(before[2])
    offsets = np.fft.fftfreq(SPECTRUM, 1 / RATE)
    spurs = np.max([np.roll(off, shift, axis=1) for shift in (-1, 0, 1)], axis=0)
    real = (on > OVER_NOISE * np.median(on, axis=1, keepdims=True)) & (on > OVER_SPUR * spurs)
    lines = on * real * (abs(offsets) < REACH)
    step, line = np.unravel_index(lines.argmax(), lines.shape)
    return float(carriers[step] + offsets[line]) if lines.any() else None


def lower_gain(board: Phaser) -> bool:
    """Lower the gain until no beam would clip. Returns whether that was needed."""
    device, lowered = board.device, False
    board.load(WIDE_BEAM)
    while (gain := device.rx_hardwaregain_chan0) > 0 and abs(
        probe.capture(board, SPECTRUM)
    ).max() > HIGHEST_PEAK:
        device.rx_hardwaregain_chan0 = device.rx_hardwaregain_chan1 = max(gain - GAIN_STEP_DB, 0)
        lowered = True
    return lowered


def _spectra(board: Phaser, carriers: Real, weights: np.ndarray) -> Real:
    board.load(weights)
    powers = []
    for carrier in carriers:
        board.set_carrier(carrier)
        frames = probe.capture(board, SPECTRA * SPECTRUM).T.reshape(-1, SPECTRUM)
        powers.append((abs(np.fft.fft(frames * np.hanning(SPECTRUM))) ** 2).mean(axis=0))
    return np.array(powers)
