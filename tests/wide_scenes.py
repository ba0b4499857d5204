"""Wideband scenes of several kinds, drawn at random, and a score that is measured on the samples."""

import numpy as np

import rrbeam as rb

SNAPSHOTS = 65536
#: What an anti-aliasing filter leaves.
FULL = (0, 0.9)


def draw(kind, elements, seed, fill=FULL):
    """A scene with a signal at 10 dB and jammers at 35 to 40 dB, and the azimuth to look at.

    `fill` is the band of those with none of their own. None is all of it.
    """
    rng = np.random.default_rng([seed, elements])
    array, look = rb.Array.ula(elements), rng.uniform(-30, 30)

    def elsewhere():
        while (
            abs(np.vdot(array.steering(look), array.steering(angle := rng.uniform(-70, 70)))) > 0.7 * elements
        ):
            pass
        return angle

    def jammer(band=fill, **more):
        return rb.Emitter(elsewhere(), rng.uniform(35, 40), band=band, **more)

    few, errors = range(min(2, elements // 2)), {}
    if kind == "own bands":
        jammers = [jammer((c + rng.uniform(-0.02, 0.02), rng.uniform(0.1, 0.2))) for c in (-0.3, 0, 0.3)]
    elif kind == "overlapping":  # Up to half as many at any frequency as there are elements.
        width = min(0.14 * (elements // 2) - 0.06 * (elements < 4), 0.5)
        jammers = [jammer((c, width)) for c in np.linspace(-0.45 + width / 2, 0.45 - width / 2, 6)]
    elif kind == "echo":
        jammers = [jammer(echoes=[rb.Echo(elsewhere(), -15, phase=rng.uniform(0, 360), delay=2)])]
    else:
        jammers = [jammer(None if kind == "look error" else fill) for _ in few]
        errors = {
            "skew": {"skew": 0.1},
            "ripple": {"ripple": 0.03},
            "squint": {"squint": True, "sample_rate": 4e8, "frequency": 1e9},
            "look error": {},
        }[kind]
    signal = rb.Emitter(look, 10, band=None if kind == "look error" else fill)
    scene = rb.Scene(array, signal, jammers, snapshots=SNAPSHOTS, seed=seed, **errors)
    return scene, look + 2 * (kind == "look error")


KINDS = ("own bands", "skew", "echo", "ripple", "overlapping", "squint", "look error")


def trained(scene, look, **options):
    beamformer = rb.Wideband(
        scene.array.steering(look), scene.array, 64, scene.sample_rate, scene.frequency, **options
    )
    beamformer.process(rb.open(scene).read())
    return beamformer


def measured_sinr(scene, beamformer, snapshots=16384):
    """On later samples, with frozen weights. Only a scaled and delayed copy of what was sent is signal."""
    scene = scene.replace(snapshots=SNAPSHOTS + snapshots)
    clean = scene.replace(array=rb.Array([0]), interferers=[], noise_db=-200, ripple=0, gain_error=0)
    # A flat scene is rendered from other random numbers. Skew prevents that, and one element has none.
    sent = rb.open(clean.replace(skew=float(scene._wideband))).read()[SNAPSHOTS:, 0]
    late = getattr(beamformer, "latency", 0)
    y = beamformer.process(rb.open(scene).read()[SNAPSHOTS:], adapt=False)[late:]
    window = np.hanning(len(y))
    Y, S, f = np.fft.fft(y * window), np.fft.fft(sent[: len(y)] * window), np.fft.fftfreq(len(y))
    best = 0.0
    for step in (0.25, 0.03, 0.004):
        delays = best + step * np.arange(-8, 9)
        fits = abs(np.exp(2j * np.pi * np.outer(delays, f)) @ (Y * S.conj())) ** 2 / np.vdot(S, S).real
        best = delays[fits.argmax()]
    return 10 * np.log10(fits.max() / (np.vdot(Y, Y).real - fits.max()))
