"""The scenes of the paper's Section VII. The signal has unit power, and angles are from broadside."""

import numpy as np

from ..array import Array
from ..scene import Emitter, Scene

FIVE = (-60, -30, 0, 45, 60)
SEVEN = (-60, -45, -30, -15, 0, 45, 60)
CHANGE_AT = 800


def figure_4(elements: int = 32) -> Scene:
    """The analysis is for one covariance, so the log-normal powers are drawn once."""
    powers = 3 * np.random.default_rng(0).standard_normal(len(FIVE))
    interferers = [Emitter(azimuth, power) for azimuth, power in zip(FIVE, powers, strict=True)]
    return Scene(Array.ula(elements), Emitter(15), interferers, noise_db=-15, snapshots=1000)


def figures_5_and_6() -> Scene:
    interferers = [Emitter(azimuth, spread_db=3) for azimuth in SEVEN]
    return Scene(Array.ula(32), Emitter(30), interferers, noise_db=-15, snapshots=1000)


def figure_7() -> Scene:
    return Scene(
        Array.ula(24), Emitter(15), [Emitter(azimuth) for azimuth in FIVE], noise_db=-12, snapshots=1000
    )


def figure_8() -> Scene:
    staying = [Emitter(azimuth, stop=CHANGE_AT if azimuth == 45 else None) for azimuth in FIVE]
    entering = [Emitter(azimuth, 5, start=CHANGE_AT) for azimuth in (-45, -15, 30)]
    return figure_7().replace(interferers=staying + entering, snapshots=2 * CHANGE_AT)
