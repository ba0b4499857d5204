"""Receivers with the flaws of real ones, drawn at random. They are rendered here, apart from rrbeam.Scene."""

from typing import NamedTuple

import numpy as np

import rrbeam as rb
from tests.random_scenes import loaded_mvdr

ARRAYS = {f"line of {m}": rb.Array.ula(m) for m in (2, 3, 4, 6, 8, 12, 16)} | {"circle of 5": rb.Array.uca(5)}


class Capture(NamedTuple):
    x: np.ndarray
    steering: np.ndarray
    #: The true covariances of the signal, and of all else.
    signal: np.ndarray
    rest: np.ndarray

    def sinr(self, w):
        power = [np.einsum("...i,ij,...j", w.conj(), R, w).real for R in (self.signal, self.rest)]
        return 10 * np.log10(power[0] / power[1])


def draw(array, seed):
    """docs/robust.md lists the flaws and their ranges."""
    rng, m = np.random.default_rng([seed, len(array)]), len(array)

    def gaussian(*shape):
        return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)

    span = 180 if np.ptp(array.positions[:, 0]) else 80
    emitters = [(rng.uniform(-1, 1) * (50 if span == 80 else span), rng.uniform(-10, 30))]
    steering, count = array.steering(emitters[0][0] + rng.uniform(-3, 3)), rng.integers(min(5, m))
    while len(emitters) <= count:
        if abs(np.vdot(steering, array.steering(azimuth := rng.uniform(-span, span)))) < 0.7 * m:
            emitters.append((azimuth, emitters[0][1] + rng.uniform(-10, 35)))

    apart = np.linalg.norm(array.positions[:, None] - array.positions, axis=2) + np.eye(m)
    coupling = rng.uniform(0, 0.2) * 0.5 / apart * np.exp(2j * np.pi * (rng.random() - apart))
    np.fill_diagonal(coupling, 1)
    frequencies = np.fft.fftfreq(n := rng.choice([256, 4096]))[:, None]
    skew = np.exp(-2j * np.pi * frequencies * rng.uniform(0, 0.03) * rng.standard_normal(m))
    gains = (1 + rng.uniform(0, 0.15) * gaussian(m)) * skew
    images = 10 ** (rng.uniform(-60, -40) / 20) * np.exp(2j * np.pi * rng.random(m))
    noise = 10 ** (rng.uniform(0, 1.5) * rng.standard_normal(m) / 10)

    x, covariances = gaussian(n, m) * np.sqrt(noise), []
    for azimuth, power_db in emitters:
        echo = 10 ** (-rng.uniform(8, 20) / 20) * np.exp(
            2j * np.pi * (rng.random() - frequencies * rng.random())
        )
        paths = array.steering(azimuth) + (rng.random() < 0.3) * echo * array.steering(
            rng.uniform(-span, span)
        )
        response = 10 ** (power_db / 20) * (paths @ coupling) * gains
        heard = np.fft.ifft(response * gaussian(n, 1), axis=0, norm="ortho")
        x += heard + images * heard.conj()
        R = response.T @ response.conj() / n
        covariances.append(R + np.outer(images, images.conj()) * R.conj())
    return Capture(x, steering, covariances[0], sum(covariances[1:], np.diag(noise)))


def margins(capture, array):
    """Robust's SINR at its defaults, less that of the best load in hindsight, and less delay-and-sum's."""
    beamformer = rb.Robust(capture.steering, array=array)
    beamformer.train(capture.x)
    best = capture.sinr(loaded_mvdr(capture.x, capture.steering)).max()
    return capture.sinr(beamformer.weights) - np.array([best, capture.sinr(capture.steering)])


def survey(name, placed, seeds):
    """`margins` for each seed on one of ARRAYS."""
    array = ARRAYS[name]
    return np.array([margins(draw(array, seed), array if placed else None) for seed in seeds])


def check(placed, seeds):
    """Holds each array's mean and tail to its bound, and returns every array's scores."""
    names = [name for name, array in ARRAYS.items() if placed or len(array) <= 8]
    scores = np.array([survey(name, placed, seeds) for name in names])
    assert scores[..., 0].mean(axis=1).min() > (-1.5 if placed else -3)
    assert np.mean(scores[..., 1] < -3, axis=1).max() <= (0.01 if placed else 0.02)
    # docs/robust.md has the scenes that no covariance can settle. They are under one in 500.
    assert np.mean(scores[..., 1] < -8) < 0.002
    return dict(zip(names, scores, strict=True))
