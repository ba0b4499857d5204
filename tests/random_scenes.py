"""Scenes drawn at random over Robust's stated range, and its score on each against two yardsticks."""

from typing import NamedTuple

import numpy as np

import rrbeam as rb

SNAPSHOTS = (64, 1024)


class Case(NamedTuple):
    scene: rb.Scene
    look: float
    exact: bool


def draw(seed, exact):
    """An exact, large, uncrowded array with a look error; or anything else."""
    rng = np.random.default_rng([seed, exact])
    m = int(rng.choice([12, 16, 24, 32] if exact else [2, 3, 4, 6, 8, 12, 16, 24, 32]))
    snr, azimuth = rng.uniform(-15, 20), rng.uniform(-45, 45)
    count = rng.integers(m // 3 + 2 if exact else rng.choice([min(m, 5), m + 3]))
    sines = [np.sin(np.radians(azimuth))]
    for sine in rng.uniform(-0.95, 0.95, 300):
        apart = (
            abs(sine - np.array(sines)).min() > 4 / m if exact else abs(sine - sines[0]) > min(2 / m, 0.35)
        )
        if apart and len(sines) <= count:
            sines.append(sine)
    if in_main_lobe := not exact and rng.random() < 0.2:
        sines.append(np.clip(sines[0] + rng.choice([-1, 1]) * rng.uniform(0.4, 0.9) * min(2 / m, 0.7), -1, 1))
    above = np.resize(rng.uniform(0, 50, rng.choice([1, len(sines)])), len(sines))
    each_error = 0 if exact else rng.choice([0, 0.02, 0.05, 0.1, 0.15]) / np.sqrt(2)
    interferers = [
        rb.Emitter(np.degrees(np.arcsin(s)), snr + db) for s, db in zip(sines[1:], above, strict=False)
    ]
    scene = rb.Scene(
        rb.Array.ula(m),
        rb.Emitter(azimuth, snr),
        interferers,
        gain_error=each_error,
        phase_error=np.degrees(each_error),
        snapshots=max(SNAPSHOTS),
    )
    mispointed = exact or (rng.random() < 0.3 and not in_main_lobe)
    return Case(scene, azimuth + mispointed * rng.uniform(-3, 3), exact)


def loaded_mvdr(x, a):
    """A row of weights for each load, four to a decade over fourteen decades."""
    values, vectors = np.linalg.eigh(x.T @ x.conj())
    loads = values[-1] * 10 ** np.arange(-12, 2, 0.25)
    return (vectors.conj().T @ a) / (values + loads[:, None]) @ vectors.T


def margins(case, seeds=20, spoil=None, elevation=0.0):
    """Robust's mean SINR less the optimum's (exact cases) or the best load's, at each of SNAPSHOTS."""
    ours, theirs = [], []
    for seed in range(seeds):
        scene = case.scene.replace(seed=seed, snapshots=max(SNAPSHOTS))
        x, a = rb.open(scene).read(), scene.array.steering(case.look, elevation)
        heard = 1 if spoil is None else spoil(x)
        beamformer = rb.Robust(a, array=scene.array, forgetting=1, update_every=1024)
        ours.append(
            [
                (beamformer.process(part), scene.sinr(heard * beamformer.weights))[1]
                for part in np.split(x, SNAPSHOTS[:1])
            ]
        )
        theirs.append(
            [
                [scene.optimum_sinr()] if case.exact else scene.sinr(heard * loaded_mvdr(x[:n], a))
                for n in SNAPSHOTS
            ]
        )
    return np.mean(ours, axis=0) - np.mean(theirs, axis=0).max(axis=1)
