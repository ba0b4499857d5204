"""Wideband on real recordings."""

import numpy as np
import pytest
from scipy import signal

import rrbeam as rb

AZIMUTHS = {"first": -160.5, "second": 127.0}
CARRIER, RATE, SOUND = 3.0, 5.0, 345.0


def arrival(samples):
    """1 to 5 Hz as complex baseband, at unit power."""
    shifted = samples * np.exp(-2j * np.pi * CARRIER / 100 * np.arange(len(samples)))[:, None]
    x = signal.resample_poly(shifted, 1, 20, window=signal.firwin(1001, 2, fs=100))
    return x / np.sqrt(np.mean(abs(x) ** 2))


@pytest.mark.parametrize("subbands", [8, 16, 32, 64])
def test_infrasound_is_near_the_best_diagonal_load(data_folder, subbands):
    data = np.load(data_folder / "recordings/infrasound/brp.npz")
    array = rb.Array(data["positions_m"] * CARRIER / SOUND)
    arrivals = {name: arrival(data[name]) for name in AZIMUTHS}
    loads, scores = 10 ** np.arange(-4, 1.1, 0.5), []
    for wanted, other in (("first", "second"), ("second", "first")):
        look = rb.Constraints.toward(array, AZIMUTHS[wanted])
        beamformer = rb.Wideband(look, array, subbands, RATE, CARRIER)
        beamformer.train(sum(arrivals.values()))
        silence = np.zeros((beamformer.latency, 4))
        beamformer.process(silence, adapt=False)
        outputs = [
            beamformer.process(np.vstack([arrivals[n], silence]), adapt=False) for n in (wanted, other)
        ]
        row = [np.sum(abs(outputs[0]) ** 2) / np.sum(abs(outputs[1]) ** 2)]
        # The same contest with SciPy's STFT and loaded MVDR in each bin.
        f, _, parts = signal.stft(
            np.array([arrivals[wanted].T, arrivals[other].T]), RATE, "cosine", subbands, return_onesided=False
        )
        parts = parts.transpose(0, 2, 1, 3)
        R = parts.sum(axis=0) @ parts.sum(axis=0).conj().transpose(0, 2, 1)
        R /= np.trace(R, axis1=1, axis2=2)[:, None, None] / 4
        a = np.array([rb.Array(array.positions * (1 + x / CARRIER)).steering(AZIMUTHS[wanted]) for x in f])
        for load in loads:
            w = np.linalg.solve(R + load * np.eye(4), a[..., None])[..., 0].conj()
            powers = np.sum(
                abs(np.einsum("km,pkmt->pkt", w / (w * a).sum(axis=1)[:, None], parts)) ** 2, (1, 2)
            )
            row.append(powers[0] / powers[1])
        scores.append(10 * np.log10(row))
    scores = np.array(scores)
    print(
        "Wideband",
        scores[:, 0].round(1),
        "best load",
        scores[:, 1:].max(axis=1).round(1),
        scores[:, -1].round(1),
    )
    assert scores[:, 0].mean() > scores[:, 1:].max(axis=1).mean() - 1.5


@pytest.mark.filterwarnings("ignore:each subband has only")
@pytest.mark.parametrize("count", [4, 16, 64])
def test_renew_is_no_worse_than_narrowband(data_folder, count):
    scores = []
    for path in sorted(data_folder.glob("recordings/renew/*.mat")):
        x = rb.open(path).read()
        for own, other in ((96, 256), (256, 96)):
            for subbands in (None, count):
                with rb.open(path) as source:
                    aim = {"steering_from": (own, own + 64), "train": (420, 3700), "subbands": subbands}
                    beamformer = rb.Pipeline(source, **aim).beamformer
                y = beamformer.process(x, adapt=False)[getattr(beamformer, "latency", 0) :]
                powers = [np.mean(abs(y[start + 64 : start + 128]) ** 2) for start in (own, other)]
                scores.append(10 * np.log10(powers[0] / powers[1]))
    narrow, wide = np.reshape(scores, (-1, 2)).T
    print("narrowband", narrow.round(1), "subbands", wide.round(1), wide.mean().round(1))
    assert len(wide) >= 6 and wide.mean() >= narrow.mean()
