"""Random scenes for the virtual Phaser, and the truth about a beam there, from the board's own arithmetic."""

import numpy as np

import rrbeam as rb
from hil.virtual.board import LEVEL_DBFS

ELEMENTS = rb.Array.ula(8, 0.014, carrier=10.525e9)
#: In the sine of the azimuth, between the half-power points.
BEAMWIDTH = 0.886 / (8 * ELEMENTS.positions[1, 1])
SIZE = 16384


def draw(seed, jammers, signal=True):
    """A signal at 10 dB within ±30°, and jammers at 30 dB within ±60°, all a beamwidth or more apart."""
    random = np.random.default_rng([seed, jammers])
    while True:
        azimuths = np.append(random.uniform(-30, 30, int(signal)), random.uniform(-60, 60, jammers))
        if np.all(np.diff(np.sort(np.sin(np.radians(azimuths)))) >= BEAMWIDTH):
            wanted = rb.Emitter(azimuths[0], 10) if signal else None
            return rb.Scene(ELEMENTS, wanted, [rb.Emitter(x, 30) for x in azimuths[int(signal) :]], seed=seed)


def opened(rig, **options):
    return rb.open(rig.uri, **{"buffer_size": SIZE, **rig.options, **options})


def calibrate(rig):
    rig.emit(["reference"])
    with opened(rig) as source:
        return rb.Calibration.measure(source, -10, snapshots=SIZE)


def sinr(rig, calibration, scene, digital):
    """With the weights as they are latched, their errors and the ADC's rounding."""
    digital = digital * calibration.corrections.conj()
    whole = rig.board.response().conj().T @ digital
    powers = [
        10 ** (e.power_db / 10) * abs(np.vdot(whole, ELEMENTS.steering(e.azimuth))) ** 2
        for e in scene.emitters
    ]
    rounding = np.vdot(digital, digital).real / 6 / (2048**2 * 10 ** (LEVEL_DBFS / 10))
    return 10 * np.log10(powers[0] / (sum(powers[1:]) + np.vdot(whole, whole).real + rounding))


def reached(rig, calibration, scene, snapshots=4 * SIZE, **options):
    """The SINR after a run."""
    rig.board.show(scene)
    with opened(rig, calibration=calibration) as source:
        pipeline = rb.Pipeline(source, scene.signal.azimuth, snapshots=snapshots, **options)
        pipeline.run()
    return sinr(rig, calibration, scene, pipeline.beamformer.weights)
