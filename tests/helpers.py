"""Data and comparisons that the beamformer tests share."""

import os

import numpy as np

import rrbeam as rb

#: Set by tools/arm.sh. Emulated arithmetic is some fifty times slower, so the longest loops are shortened.
EMULATED = bool(os.environ.get("RRBEAM_EMULATED"))

RANKED = [rb.JioSg, rb.JioRls, rb.MswfSg, rb.MswfRls, rb.Avf]
ADAPTIVE = [rb.FullRankSg, rb.FullRankRls, *RANKED, rb.Smi, rb.Robust]
EVERY = [rb.DelayAndSum, *ADAPTIVE]
PRECISIONS = [np.complex128, np.complex64]


def noise(seed, *shape):
    return np.random.default_rng(seed).standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def jammed(elements=8, jammer_db=30, signal_db=0, **options):
    """A scene, its snapshots, and the steering vector of its signal."""
    interferers = [rb.Emitter(-27, jammer_db), rb.Emitter(50, 15)][: elements - 1]
    options = {"snapshots": 3000} | options
    scene = rb.Scene(rb.Array.ula(elements), rb.Emitter(10, signal_db), interferers, **options)
    return scene, rb.open(scene).read(), scene.array.steering(10)


def error(value, expected):
    return np.linalg.norm(value - expected) / np.linalg.norm(expected)


def in_pieces(beamformer, x, seed=0):
    """Process x cut at random places, with empty and one-snapshot pieces among them."""
    cuts = np.random.default_rng(seed).integers(0, len(x), 5)
    return np.concatenate([beamformer.process(part) for part in np.split(x, sorted([0, *cuts, cuts[0] + 1]))])
