import numpy as np
import pytest

import rrbeam as rb
from rrbeam import analysis

ARRAY = rb.Array.ula(8)
SCENE = rb.Scene(ARRAY, rb.Emitter(12, 5), [rb.Emitter(-33, 20), rb.Emitter(47, 10)], snapshots=2000)
X = rb.open(SCENE).read()
X -= X.mean(axis=0)
R = X.T @ X.conj() / len(X)
ANGLES = np.arange(-80.0, 81)


def test_bartlett_and_capon_agree_with_pyargus():
    peer = pytest.importorskip("pyargus.directionEstimation")
    theirs = peer.gen_ula_scanning_vectors(0.5 * np.arange(8), 90 - ANGLES)
    assert analysis.capon(R, ARRAY.steering(ANGLES)) == pytest.approx(abs(peer.DOA_Capon(R, theirs)))
    assert 64 * analysis.bartlett(R, ARRAY.steering(ANGLES)) == pytest.approx(
        abs(peer.DOA_Bartlett(R, theirs))
    )


def test_music_agrees_with_doa_py():
    arrays, algorithm = pytest.importorskip("doa_py.arrays"), pytest.importorskip("doa_py.algorithm")
    theirs = algorithm.music(X.T, 3, arrays.UniformLinearArray(m=8, dd=0.5), 3e8, -ANGLES, unit="deg")
    ours = analysis.music(R, ARRAY.steering(ANGLES), 3)
    assert ours / ours.max() == pytest.approx(theirs / theirs.max())


def test_emitters_are_counted_and_placed():
    found = analysis.find_emitters(R, ARRAY, len(X))
    seen = np.array([(one.azimuth, one.snr_db) for one in found])
    assert seen == pytest.approx(np.array([(-33, 20), (12, 5), (47, 10)]), abs=0.4)
    assert len(analysis.find_emitters(R, ARRAY, len(X), emitters=1)) == 1


@pytest.mark.parametrize(("m", "snapshots"), [(2, 64), (8, 64), (32, 64), (32, 1024)])
def test_noise_alone_is_rarely_an_emitter(m, snapshots):
    scene = rb.Scene(rb.Array.ula(m), None, snapshots=snapshots)
    runs = (rb.open(scene.replace(seed=seed)).read() for seed in range(100))
    assert sum(bool(analysis.find_emitters(x.T @ x.conj(), scene.array, snapshots)) for x in runs) <= 3
