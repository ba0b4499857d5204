"""Robust and scan on flawed receivers, and on real captures. docs/development.md credits the data."""

import numpy as np
import pytest

import rrbeam as rb
from tests import imperfect_receivers
from tests.helpers import noise
from tests.imperfect_receivers import Capture, margins


def covariance(x):
    return x.T @ x.conj() / len(x)


@pytest.mark.slow
@pytest.mark.parametrize("placed", [True, False])
def test_imperfect_receivers(placed):
    assert len(imperfect_receivers.check(placed, range(100))) >= 6


def test_renew_with_measured_vectors(data_folder):
    scores = []
    for path in sorted(data_folder.glob("recordings/renew/*.mat")):
        x = rb.open(path).read()
        for own, other in ((96, 256), (256, 96)):
            a = np.linalg.svd(x[own : own + 64].T)[0][:, 0]
            alone = [covariance(x[start + 64 : start + 128]) for start in (own, other)]
            scores.append(margins(Capture(x[420:3700], a, *alone), None))
    mean, worst = np.mean(scores, axis=0), np.min(scores, axis=0)
    print("over the best load and delay-and-sum: mean", mean.round(1), "worst", worst.round(1))
    assert len(scores) == 6 and mean[0] > -1.5 and worst[0] > -5 and worst[1] > 0


@pytest.mark.parametrize(
    ("turn", "measured", "placed"),
    [
        (0.37, False, True),
        (0.37, False, False),
        (0.37, True, True),
        (0.37, True, False),
        (0, False, True),
        (0, False, False),
    ],
)
def test_openradar(data_folder, turn, measured, placed):
    """Each range bin is a source. Turning the interferer from chirp to chirp makes the two independent."""
    frame = np.load(data_folder / "recordings/openradar/doppler_example_1.npy")
    frame = frame.view(float).astype(np.uint16).view(np.int16).astype(float).view(complex)
    bins, array, scores = np.fft.fft(frame * np.hanning(128), axis=2), rb.Array.ula(8), []
    waves = array.steering(np.arange(-90, 90, 0.1))
    for pair in [(moving, still) for moving in range(59, 64) for still in (90, 107)]:
        for wanted, other in (pair, pair[::-1]):
            s, i = bins[..., wanted], bins[..., other] * np.exp(2j * np.pi * turn * np.arange(128))[:, None]
            a = waves[:, rb.analysis.bartlett(covariance(s[:64]), waves).argmax()]
            a = np.linalg.svd(s[:64].T)[0][:, 0] if measured else a
            capture = Capture((s + i)[:64], a, covariance(s[64:]), covariance(i[64:]))
            scores.append(margins(capture, array if placed else None))
    mean, worst = np.mean(scores, axis=0), np.min(scores, axis=0)
    print("over the best load and delay-and-sum: mean", mean.round(1), "worst", worst.round(1))
    if turn:
        assert mean[0] > (-1.5 if placed or measured else -2) and worst[1] > -3
    else:
        assert mean[1] > 0


@pytest.fixture(scope="module")
def lofar(data_folder):
    station = np.load(data_folder / "recordings/lofar/rs509.npz")
    array = rb.Array(station["positions_m"], carrier=float(station["frequency"]))
    values, vectors = np.linalg.eigh(R := station["covariance"])
    x = noise(0, 65536, 48) @ (vectors * np.sqrt(values.clip(0))).T
    return array, R, int(station["snapshots"]), x, station["directions"]


def test_scan_finds_lofars_three_sources(lofar):
    array, R, snapshots, x, directions = lofar

    def toward(azimuth, elevation):
        az, el = np.radians([azimuth, elevation])
        return np.array([np.cos(el) * np.cos(az), np.cos(el) * np.sin(az), np.sin(el)])

    for given, count in ((R, snapshots), (covariance(x), len(x))):
        found = sorted(rb.analysis.find_emitters(given, array, count), key=lambda one: -one.snr_db)
        cosines = [
            toward(one.azimuth, one.elevation) @ toward(*true)
            for one, true in zip(found, directions, strict=False)
        ]
        print(len(found), "listed; degrees off", np.degrees(np.arccos(cosines)).round(2))
        assert 3 <= len(found) <= 6 and min(cosines) > np.cos(np.radians(1))


def test_lofars_weak_sources_come_out_no_noisier_than_with_delay_and_sum(lofar):
    array, R, _, x, directions = lofar
    beams = [rb.Constraints.toward(array, *direction) for direction in directions]
    beamformer = rb.Robust(beams, array=array, update_every=8192)
    beamformer.train(x[:8192])
    ours, plain = (
        np.diag(w.conj().T @ R @ w).real for w in (beamformer.weights, rb.DelayAndSum(beams).weights)
    )
    assert (10 * np.log10(ours / plain)).max() < 0.5
    assert beamformer.reports[0].channels == {46: "is dead, and is left out"}
