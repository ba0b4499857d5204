"""The filters of Wideband's bank, and what weights in its subbands amount to. See _kernels/subbands.pxi."""

from functools import cache

import numpy as np

from .. import _checks as check
from .._checks import Complex, Real
from ..errors import UsageError

MOST_SUBBANDS = 4096
#: A frame is this many times the number of subbands long.
TAPS = 5
#: Each filter is Σ cᵢ cos((2i + 1)πt) for t from -1/2 to 1/2. The two were fitted together by least squares,
#: for a small error with equal weights (-69 dB) and with weights that are linear in frequency, for little
#: overlap, and for little leakage. The analysis filter is 33 dB down at the next subband's centre, and over
#: 70 dB down from 1.25 subbands on.
ANALYSIS = (1e6, 732414, 387332, 186548, 61372, 3404, 50, -117, 82, -59, 28)
SYNTHESIS = (1e6, 1025700, 1393184, 1758177, 1267158, 357153, -825, 835, -340, -4471, -21671)
#: The edges' subband is split by filters that reach this many frames to each side.
REACH = 6
#: In their fit, a leak from beyond the edge counts this many times as much as a gap before it.
BEYOND = 20
#: The variance of frequency through the analysis filter, in subbands squared.
WIDTH = 0.0672


def check_subbands(subbands: object) -> int:
    count = check.integer("subbands", subbands, 2, MOST_SUBBANDS)
    if count & (count - 1):
        below = 1 << count.bit_length() - 1
        raise UsageError(f"subbands must be a power of two, such as {below} or {2 * below}, not {count}")
    return count


def slowing(subbands: int, track: bool) -> int:
    """By what factor the default memory and refresh interval grow, so that each subband has as much data.

    A moving signal cannot wait for that.
    """
    return max(subbands // 8, 1) if track else subbands


def filters(subbands: int) -> tuple[Real, Real]:
    """The analysis filter, which keeps white noise's power, and the synthesis filter that undoes it."""
    times = (np.arange(TAPS * subbands) + 0.5) / (TAPS * subbands) - 0.5
    cosines = np.cos(np.pi * np.outer(times, 2 * np.arange(len(ANALYSIS)) + 1))
    analysis, synthesis = cosines @ ANALYSIS, cosines @ SYNTHESIS
    analysis /= np.linalg.norm(analysis)
    return analysis, synthesis / (2 * analysis @ synthesis)


def centres(subbands: int) -> Real:
    """Of the bank's rows, in cycles a snapshot: the subbands, then the parts at the lower and upper edge."""
    return np.append(np.fft.fftfreq(subbands), np.array([-1, 1]) * (0.5 - 0.5 / subbands))


def nearest(subbands: int) -> list[int]:
    """For each row, the subband that is most like it."""
    return [*range(subbands), (subbands // 2 + 1) % subbands, subbands // 2 - 1]


@cache
def _edge() -> tuple[Complex, Real, Real]:
    """The taps of the three parts, and their gains on white noise; the overlaps of a subband and of each."""
    offsets = (np.arange(256) + 0.5) / 64 - 2  # from the edge, in subbands
    times = (np.arange(TAPS * 16) + 0.5) / 16 - TAPS / 2
    analysis, synthesis = np.array(filters(16)) @ np.cos(2 * np.pi * np.outer(times, offsets))
    lags = np.arange(-REACH, REACH + 1)
    waves = np.exp(-1j * np.pi * np.outer(offsets, lags))
    weight = analysis * synthesis * np.where(offsets > 0, 1, BEYOND)
    lower = np.linalg.lstsq(waves * weight[:, None], weight * (offsets > 0), rcond=None)[0]
    taps = np.array([lags == 0, (lags == 0) - 2 * lower.real, lower, lower.conj()])
    spectra = (abs(taps @ waves.T * analysis) ** 2).reshape(4, 2, -1).sum(axis=1)
    powers = spectra.mean(axis=1)
    return taps[1:], np.sqrt(powers[1:] / powers[0]), 1 - powers**2 / (spectra**2).mean(axis=1)


def parts(subbands: int) -> tuple[Complex, Real]:
    """The filters that split the edges' subband in three, with a gain of 1 on noise, and what undoes that."""
    taps, gains, _ = _edge()
    return taps / gains[:, None] * (-1.0) ** (np.arange(-REACH, REACH + 1) * (subbands // 2)), gains


def overlaps(subbands: int) -> Real:
    """For each row, the share of a frame that earlier ones have seen already."""
    whole, middle, *sides = _edge()[2]
    return np.append(np.where(np.arange(subbands) == subbands // 2, middle, whole), sides)


def response(weights: Complex, points: int) -> Complex:
    """The rows' (K + 2, M) weights as the bank interpolates them, in the middles of `points` equal parts.

    What varies from one snapshot of a frame to the next, which is aliasing, is left out.
    """
    count = len(weights) - 2
    analysis, synthesis = filters(count)
    lags = np.arange(1 - len(analysis), len(analysis))
    window = np.correlate(analysis, synthesis, "full") * np.exp(1j * np.pi * lags * (1 - 1 / points))
    columns = np.column_stack([weights[:-2], np.arange(count) == count // 2])
    taps = np.zeros((points, columns.shape[1]), complex)
    np.add.at(taps, lags % points, 2 * np.fft.ifft(columns, axis=0)[lags % count] * window[:, None])
    whole, offsets = np.fft.fft(taps, axis=0), (np.arange(points) + 0.5) / points * count
    sides = np.exp(-1j * np.pi * np.outer(offsets, np.arange(-REACH, REACH + 1))) @ _edge()[0][1:].T
    return np.asarray(whole[:, :-1] + whole[:, -1:] * sides.real @ (weights[-2:] - weights[count // 2]))
