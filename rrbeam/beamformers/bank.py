"""The filters of Wideband's bank, and what weights in its subbands amount to. See _kernels/subbands.pxi."""

import numpy as np

from .. import _checks as check
from .._checks import Complex, Real
from ..errors import UsageError

MOST_SUBBANDS = 4096
#: A frame is this many times the number of subbands long.
TAPS = 3
#: Each filter is Σ cᵢ cos((2i + 1)πt) for t from -1/2 to 1/2. The two were fitted together by least squares,
#: for a small error with equal weights (-84 dB) and with weights that delay, and for little leakage. The
#: analysis filter is 36 dB down 1.25 subbands from its centre, 51 dB at 1.5 and 96 dB at 4.
ANALYSIS = (1.000000, 0.658117, 0.274094, 0.042865, -0.003107, 0.001487, -0.002257)
SYNTHESIS = (1.000000, 0.856224, 0.450555, 0.080485, 0.004042, -0.017065, -0.023539)
#: The share of each frame that its neighbours have seen already.
OVERLAP = 0.36
#: The variance of frequency through the analysis filter, in subbands squared.
WIDTH = 0.126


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


def response(weights: Complex, points: int) -> Complex:
    """(K, M) weights as the bank interpolates them, in the middles of `points` equal parts of the band.

    What varies from one snapshot of a frame to the next, which is aliasing, is left out.
    """
    analysis, synthesis = filters(len(weights))
    lags = np.arange(1 - len(analysis), len(analysis))
    window = np.correlate(analysis, synthesis, "full") * np.exp(1j * np.pi * lags * (1 - 1 / points))
    taps = np.zeros((points, weights.shape[1]), complex)
    np.add.at(taps, lags % points, 2 * np.fft.ifft(weights, axis=0)[lags % len(weights)] * window[:, None])
    return np.fft.fft(taps, axis=0)
