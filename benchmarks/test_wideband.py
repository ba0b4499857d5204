"""Subbands and --band against SciPy, and how near the subbands come to the optimum."""

import numpy as np
import pytest
import scipy.fft
import scipy.signal

import rrbeam as rb
from benchmarks.timing import speedup
from rrbeam.analysis.throughput import workload
from tests import wide_scenes

SUBBANDS, REFRESH = 64, 65536
WINDOW = scipy.signal.windows.cosine(SUBBANDS).astype(np.float32)


def scipy_stft_mvdr(x, a):
    """One refresh: a sine-window STFT, loaded MVDR in every bin at once, and overlap-add. All is complex64.

    It calls scipy.fft itself, since scipy.signal.stft and istft are slower.
    """
    frames = np.lib.stride_tricks.sliding_window_view(x, SUBBANDS, axis=0)[:: SUBBANDS // 2]
    bins = np.ascontiguousarray(scipy.fft.fft(frames * WINDOW, overwrite_x=True).transpose(2, 1, 0))
    R = bins @ bins.conj().transpose(0, 2, 1)
    R += 1e-4 * np.trace(R, axis1=1, axis2=2)[:, None, None] * np.eye(len(a), dtype=np.float32) / len(a)
    w = np.linalg.solve(R, np.broadcast_to(a[:, None], (SUBBANDS, len(a), 1))).conj().transpose(0, 2, 1)
    beam = scipy.fft.ifft(((w / (w @ a)[..., None]) @ bins)[:, 0].T) * WINDOW
    return (beam[1:, : SUBBANDS // 2] + beam[:-1, SUBBANDS // 2 :]).ravel()


def test_the_scipy_peer_is_a_beamformer():
    scene = rb.Scene(rb.Array.ula(4), rb.Emitter(10, 10), [rb.Emitter(-40, 30)], snapshots=REFRESH)
    y = scipy_stft_mvdr(rb.open(scene).read().astype("c8"), scene.array.steering(10).astype("c8"))
    assert y.dtype == np.complex64 and np.mean(abs(y) ** 2) == pytest.approx(10.3, abs=0.3)


@pytest.mark.parametrize(
    ("options", "least"), [({"update_every": REFRESH}, 3), ({}, 1)], ids=["slow", "default"]
)
@pytest.mark.parametrize("m", [2, 4, 8])
def test_subbands_against_scipy(benchmark, m, options, least):
    array, x = workload(m, 4 * REFRESH)
    blocks, a = np.split(x.astype("c8"), 4), array.steering(10).astype("c8")
    beamformer = rb.Wideband(a, array, SUBBANDS, dtype="complex64", **options)
    beamformer.process(x)
    ratio = speedup(
        benchmark,
        lambda: [beamformer.process(block) for block in blocks],
        lambda: [scipy_stft_mvdr(block, a) for block in blocks],
        rounds=10,
    )
    print(f"{ratio:.1f} times, {len(x) / benchmark.stats.stats.min / 1e6:.0f} MS/s")
    assert ratio >= least


@pytest.mark.parametrize("step", [4, 20])
@pytest.mark.parametrize("m", [2, 4, 8])
def test_band_against_scipy(benchmark, m, step):
    """SciPy has its default filter, which is under half as long, and is given the oscillator ready made."""
    x = workload(m, 4 * REFRESH)[1].astype("c8")
    oscillator = np.exp(-0.4j * np.pi * np.arange(len(x))).astype("c8")[:, None]
    source = rb.open(x, sample_rate=1, band=(0.2, 0.8 / step))
    assert source.sample_rate == 1 / step
    ratio = speedup(
        benchmark,
        source.read,
        lambda: scipy.signal.resample_poly(x * oscillator, 1, step),
        tidy=source.rewind,
        rounds=5,
    )
    print(f"{ratio:.1f} times, {len(x) / benchmark.stats.stats.min / 1e6:.0f} MS/s")
    assert ratio >= 3


@pytest.mark.parametrize("m", [2, 4, 8, 16])
@pytest.mark.parametrize(
    ("kind", "fill"),
    [(kind, wide_scenes.FULL) for kind in wide_scenes.KINDS]
    + [(kind, None) for kind in ("echo", "ripple", "skew", "squint")],
)
def test_subbands_are_near_the_optimum(kind, fill, m):
    """With no `fill`, the emitters reach both edges of the band."""
    drawn = [wide_scenes.draw(kind, m, seed, fill) for seed in range(100, 105)]
    sinrs = [wide_scenes.measured_sinr(scene, wide_scenes.trained(scene, look)) for scene, look in drawn]
    under = [scene.optimum_sinr() - sinr for (scene, _), sinr in zip(drawn, sinrs, strict=True)]
    print(f"{kind}, M = {m}: {np.mean(under):.1f} dB under the optimum, and {max(under):.1f} at worst")
    assert max(under) < 1.5
