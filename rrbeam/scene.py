"""A synthetic scene and its ground truth. `rrbeam.open(scene)` renders it."""

import dataclasses
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks as check
from ._checks import Complex, Real, decibels
from .array import Array
from .errors import UsageError
from .scene_spectrum import POINTS, Spectrum

WAVEFORMS = ("gaussian", "bpsk", "qpsk", "tone")
LEVEL_LIMIT_DB = 300
#: The least width of a band that the renderer's filters resolve, in cycles a snapshot.
NARROWEST = 0.005


@dataclass(frozen=True)
class Echo:
    """Multipath: a coherent copy of an `Emitter` from another direction.

    Parameters
    ----------
    azimuth, elevation
        In degrees. `elevation` is 0 by default.
    gain_db, phase
        Against the direct path, in dB and in degrees at the carrier. Both are 0 by default.
    delay
        Snapshots after the direct path, from 0 (default) to 256. It may be a fraction.

    Examples
    --------
    >>> import rrbeam as rb
    >>> jammer = rb.Emitter(-40, 30, echoes=[rb.Echo(60, -6, delay=2.5)])
    """

    azimuth: float
    gain_db: float = 0.0
    _: KW_ONLY
    phase: float = 0.0
    elevation: float = 0.0
    delay: float = 0.0

    def __post_init__(self) -> None:
        check.number("azimuth", self.azimuth, -360, 360)
        check.number("gain_db", self.gain_db, -LEVEL_LIMIT_DB, LEVEL_LIMIT_DB)
        check.number("phase", self.phase)
        check.number("delay (snapshots)", self.delay, 0, 256)
        check.number("elevation", self.elevation, -90, 90)


@dataclass(frozen=True)
class Emitter:
    """A far-field signal or jammer in a `Scene`.

    Parameters
    ----------
    azimuth, elevation
        In degrees. `elevation` is 0 by default.
    power_db
        Its power at each element, in dB (default 0). At the scene's default noise, this is its SNR.
    waveform
        "gaussian" (default), "bpsk", "qpsk" or "tone".
    frequency
        A tone's, in cycles a snapshot, within ±0.5. By default it is drawn from the scene's seed.
    spread_db
        The standard deviation of its power, in dB (default 0). The power is drawn once for each seed.
    start, stop
        It sends from snapshot `start` (default 0) up to `stop` (by default, for ever).
    sweep
        How it moves from `start` on, in degrees of azimuth a snapshot (default 0).
    echoes
        A list of `Echo`. None by default.
    band
        (offset, width) in cycles a snapshot, which holds all its power. By default, the whole band.

    Examples
    --------
    >>> import rrbeam as rb
    >>> jammer = rb.Emitter(-40, 30, start=1000, sweep=0.01)
    >>> jammer.active(500), jammer.azimuth_at(2000)
    (False, -30.0)
    """

    azimuth: float
    power_db: float = 0.0
    _: KW_ONLY
    elevation: float = 0.0
    waveform: str = "gaussian"
    frequency: float | None = None
    spread_db: float = 0.0
    start: int = 0
    stop: int | None = None
    sweep: float = 0.0
    echoes: Sequence[Echo] = ()
    band: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        check.number("azimuth", self.azimuth, -360, 360)
        check.number("power_db", self.power_db, -LEVEL_LIMIT_DB, LEVEL_LIMIT_DB)
        check.number("elevation", self.elevation, -90, 90)
        check.number("spread_db", self.spread_db, 0, 30)
        check.number("sweep", self.sweep, -360, 360)
        check.integer("start", self.start, 0, 2**62)
        if self.stop is not None:
            check.integer("stop", self.stop, self.start + 1, 2**62)
        object.__setattr__(self, "waveform", check.choice("waveform", self.waveform, WAVEFORMS))
        if self.frequency is not None:
            check.number("frequency (cycles a snapshot)", self.frequency, -0.5, 0.5)
            if self.waveform != "tone":
                raise UsageError("frequency is for a tone: set waveform to 'tone', or leave frequency out")
        if self.band is not None:
            if self.waveform == "tone":
                raise UsageError("a tone has no band: give it a frequency")
            object.__setattr__(self, "band", check.band(self.band, 1, "cycles a snapshot", NARROWEST))
        object.__setattr__(self, "echoes", _tuple_of("echoes", self.echoes, Echo))

    def active(self, at: Any) -> Any:
        """Whether it sends in snapshot `at` (a number or an array)."""
        return (at >= self.start) & (self.stop is None or at < self.stop)

    def azimuth_at(self, at: Any) -> Any:
        """Its azimuth in degrees in snapshot `at` (a number or an array)."""
        return self.azimuth + self.sweep * (at - self.start)


@dataclass(frozen=True)
class Scene:
    """A simulated signal, interferers and white noise on an array, with their exact covariance and SINR.

    `rrbeam.open(scene)` gives its snapshots.

    Parameters
    ----------
    array
        The geometry.
    signal, interferers
        The wanted `Emitter` or None, and a list of others (by default, none).
    noise_db, noise_spread_db
        Each channel's noise power, and its standard deviation over the channels, in dB. Both default to 0.
    snapshots
        The length (default 10,000). None never ends.
    seed
        It decides all that is random (default 0).
    gain_error, phase_error
        Standard deviations of each element's gain, as a fraction, and phase, in degrees. Both default to 0.
    coupling
        The fraction (default 0) that an element picks up from one half a wavelength away. It falls as
        1 / distance.
    iq_image_db
        I/Q imbalance: each channel gets its own conjugate at this level in dB, such as -40. None by default.
    adc_bits, full_scale
        I and Q are rounded to so many bits (by default, not at all), and clipped at ±`full_scale` (by
        default, six standard deviations). The covariance counts rounding as white noise, and not clipping.
    sample_rate, frequency
        The rate and the carrier in Hz. Unknown by default.
    skew
        The standard deviation of each channel's delay against the first, in snapshots (default 0).
    ripple
        How much each channel's gain varies across the band, as an rms fraction (default 0).
    squint
        Each frequency meets the array at its own wavelength. It needs `sample_rate` and `frequency`.

    Examples
    --------
    >>> import rrbeam as rb
    >>> scene = rb.Scene(rb.Array.ula(8), rb.Emitter(15, 10), [rb.Emitter(-40, 40)])
    >>> rb.open(scene).read().shape, round(scene.input_sinr()), round(scene.optimum_sinr())
    ((10000, 8), -30, 19)
    """

    array: Array
    signal: Emitter | None
    interferers: Sequence[Emitter] = ()
    _: KW_ONLY
    noise_db: float = 0.0
    snapshots: int | None = 10_000
    seed: int = 0
    gain_error: float = 0.0
    phase_error: float = 0.0
    coupling: float = 0.0
    noise_spread_db: float = 0.0
    iq_image_db: float | None = None
    adc_bits: int | None = None
    full_scale: float | None = None
    sample_rate: float | None = None
    frequency: float | None = None
    skew: float = 0.0
    ripple: float = 0.0
    squint: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.array, Array):
            raise UsageError(f"array must be an Array, such as Array.ula(8), not {self.array!r}")
        if not isinstance(self.signal, Emitter | None):
            raise UsageError(f"signal must be an Emitter or None, not {self.signal!r}")
        object.__setattr__(self, "interferers", _tuple_of("interferers", self.interferers, Emitter))
        check.number("noise_db", self.noise_db, -LEVEL_LIMIT_DB, LEVEL_LIMIT_DB)
        check.integer("seed", self.seed, 0)
        check.number("gain_error", self.gain_error, 0, 1)
        check.number("phase_error", self.phase_error, 0, 360)
        check.number("coupling", self.coupling, 0, 1)
        check.number("noise_spread_db", self.noise_spread_db, 0, 30)
        if self.iq_image_db is not None:
            check.number("iq_image_db", self.iq_image_db, -LEVEL_LIMIT_DB, 0)
        if self.snapshots is not None:
            check.integer("snapshots", self.snapshots, 1, 2**62)
        if self.adc_bits is not None:
            check.integer("adc_bits", self.adc_bits, 2, 32)
        if self.full_scale is not None:
            check.positive("full_scale", self.full_scale)
            if self.adc_bits is None:
                raise UsageError("full_scale is for an ADC: set adc_bits too, or leave full_scale out")
        if self.sample_rate is not None:
            check.positive("sample_rate", self.sample_rate)
        if self.frequency is not None:
            check.positive("frequency", self.frequency)
        check.number("skew (snapshots)", self.skew, 0, 32)
        check.number("ripple", self.ripple, 0, 0.5)
        if not isinstance(self.squint, bool):
            raise UsageError(f"squint must be true or false, not {self.squint!r}")
        if self.squint and not 0 < (self.sample_rate or 0) <= 2 * (self.frequency or 0):
            raise UsageError("squint needs sample_rate, and a frequency of at least half that: set both")
        if abs(self.array.positions).max() * self._bandwidth > 128:
            raise UsageError("squint is for arrays within 128 snapshots of travel: lower sample_rate")

    def replace(self, **changes: Any) -> "Scene":
        """A copy with the fields in `changes` replaced, as in seed=2."""
        return dataclasses.replace(self, **changes)

    @property
    def emitters(self) -> tuple[Emitter, ...]:
        """The signal, if there is one, then the interferers."""
        return (*([self.signal] if self.signal else []), *self.interferers)

    def covariance(self, at: int = 0) -> Complex:
        """The true (M, M) covariance of snapshot `at` (default 0)."""
        if self._wideband:
            return Spectrum(self, at).covariance(signal=True)
        wanted = self._signal_vector(at)
        return self.interference_covariance(at) + np.outer(wanted, wanted.conj())

    def interference_covariance(self, at: int = 0) -> Complex:
        """The true (M, M) covariance of snapshot `at` (default 0), without the wanted signal."""
        if self._wideband:
            return Spectrum(self, at).covariance(signal=False)
        others = self._interferer_vectors(at)
        return others @ others.conj().T + np.diag(self._noise_powers)

    def sinr(self, weights: "ArrayLike | Any", at: int = 0) -> Any:
        """Output SINR in dB at snapshot `at` (default 0). `weights` is (M,), (..., M), or a `Wideband`.

        Whatever of the signal is not a scaled and delayed copy of it counts as interference.
        """
        if hasattr(weights, "_response"):
            spectrum = Spectrum(self, at)
            sinrs = [spectrum.sinr(beam) for beam in weights._response(POINTS)]
            return sinrs[0] if len(sinrs) == 1 else np.array(sinrs)
        w = check.finite_array("weights", weights, complex).conj()
        if w.shape[-1:] != (len(self.array),):
            raise UsageError(f"weights must have shape (..., {len(self.array)}), not {w.shape}")
        if self._wideband:
            return np.apply_along_axis(Spectrum(self, at).sinr, -1, w.conj())[()]
        rest = (abs(w @ self._interferer_vectors(at)) ** 2).sum(-1)
        rest = rest + abs(w) ** 2 @ self._noise_powers
        return decibels(abs(w @ self._signal_vector(at)) ** 2 / np.maximum(rest, np.finfo(float).tiny))

    def input_sinr(self, at: int = 0) -> float:
        """SINR in dB at one element, averaged over the array, at snapshot `at` (default 0)."""
        if self._wideband:
            return Spectrum(self, at).input_sinr()
        rest = np.trace(self.interference_covariance(at)).real
        return float(decibels(np.linalg.norm(self._signal_vector(at)) ** 2 / rest))

    def optimum_sinr(self, at: int = 0) -> float:
        """The highest SINR in dB that any weights reach at snapshot `at` (default 0).

        In a scene that varies across the band, it is that of the best filter with no distortion.
        """
        if self._wideband:
            return Spectrum(self, at).optimum()
        # The SVD keeps the noise floor exact under interferers that would swamp it in a solve.
        whiten = self._noise_powers[:, None] ** -0.5
        basis, strength, _ = np.linalg.svd(whiten * self._interferer_vectors(at))
        power = np.ones(len(self.array))
        power[: len(strength)] += strength**2
        return float(decibels((abs((whiten * basis).conj().T @ self._signal_vector(at)) ** 2 / power).sum()))

    def _rng(self, *stream: int) -> "np.random.Generator":
        """Every random quantity has its own stream, so adding an emitter changes nothing else."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=stream))

    def _emitter_rng(self, index: int, purpose: int) -> "np.random.Generator":
        return self._rng(2, index + (self.signal is None), purpose)

    @property
    def _bandwidth(self) -> float:
        """The sample rate over the carrier, or 0 without squint."""
        return (self.sample_rate or 0) / (self.frequency or 1) * self.squint

    @cached_property
    def _wideband(self) -> bool:
        varied = any(one.band or any(echo.delay for echo in one.echoes) for one in self.emitters)
        return bool(varied or self.skew or self.ripple or self.squint)

    def _tone(self, index: int) -> float:
        """A tone's cycles a snapshot."""
        given = self.emitters[index].frequency
        return self._emitter_rng(index, 1).uniform(-0.5, 0.5, 2)[1] if given is None else given

    @cached_property
    def _element_gains(self) -> Complex:
        gain, phase = self._rng(1).standard_normal((2, len(self.array)))
        return (1 + self.gain_error * gain) * np.exp(1j * np.radians(self.phase_error) * phase)

    @cached_property
    def _coupling(self) -> Complex:
        """What each element passes to each other one, with the delay of the way. Nearer than a tenth of a
        wavelength, it grows no more."""
        positions = self.array.positions
        apart = np.linalg.norm(positions[:, None] - positions, axis=2)
        matrix = self.coupling * 0.5 / np.maximum(apart, 0.1) * np.exp(-2j * np.pi * apart)
        np.fill_diagonal(matrix, 1)
        return matrix

    @cached_property
    def _images(self) -> Complex:
        """What multiplies each channel's conjugate."""
        level = 0 if self.iq_image_db is None else 10 ** (self.iq_image_db / 20)
        return level * np.exp(2j * np.pi * self._rng(4).random(len(self.array)))

    @cached_property
    def _thermal_noise(self) -> Real:
        return 10 ** (
            (self.noise_db + self.noise_spread_db * self._rng(3).standard_normal(len(self.array))) / 10
        )

    @cached_property
    def _amplitudes(self) -> Real:
        levels = [
            emitter.power_db + emitter.spread_db * self._emitter_rng(index, 0).standard_normal()
            for index, emitter in enumerate(self.emitters)
        ]
        return 10 ** (np.array(levels) / 20)

    @cached_property
    def _adc_step(self) -> float:
        if self.adc_bits is None:
            return 0.0
        peak = sum(abs(self._response(k, e.start)) ** 2 for k, e in enumerate(self.emitters))
        deviation = np.sqrt(np.max(peak + self._thermal_noise) / 2)
        return float(self.full_scale or 6 * deviation) / 2 ** (self.adc_bits - 1)

    @property
    def _noise_powers(self) -> Real:
        return self._thermal_noise * (1 + abs(self._images) ** 2) + self._adc_step**2 / 6

    def _response(self, index: int, at: Any) -> Complex:
        """What the elements see of a unit sample from an emitter: (M,), or (N, M) for N times."""
        emitter = self.emitters[index]
        total = self.array.steering(emitter.azimuth_at(at), emitter.elevation).T
        for echo in emitter.echoes:
            gain = 10 ** (echo.gain_db / 20) * np.exp(1j * np.radians(echo.phase))
            total = total + gain * self.array.steering(echo.azimuth, echo.elevation)
        return self._received(index, total)

    def _received(self, index: int, total: Complex) -> Complex:
        """An emitter's waves at the elements, (..., M), as the channels give them."""
        total = total @ self._coupling if self.coupling else total
        return total * self._element_gains * self._amplitudes[index]

    def _columns(self, index: int, at: int) -> list[Complex]:
        """An emitter's response, and its image's. BPSK is its own conjugate, so its two are one."""
        response = self._response(index, at)
        image = self._images * response.conj()
        if self.iq_image_db is None or self.emitters[index].waveform == "bpsk":
            return [response + image]
        return [response, image]

    def _signal_vector(self, at: int) -> Complex:
        if self.signal is None or not self.signal.active(at):
            return np.zeros(len(self.array), complex)
        return self._columns(0, at)[0]

    def _interferer_vectors(self, at: int) -> Complex:
        """The signal's image is among them, since it is no copy of the signal."""
        active = [k for k, emitter in enumerate(self.emitters) if emitter.active(at)]
        columns = [
            column for k in active for column in self._columns(k, at)[self.signal is not None and not k :]
        ]
        return np.array(columns or [np.zeros(len(self.array), complex)]).T


def _tuple_of(name: str, items: object, kind: type) -> tuple[Any, ...]:
    if not isinstance(items, Sequence) or not all(isinstance(item, kind) for item in items):
        raise UsageError(f"{name} must be a list of {kind.__name__} objects, not {items!r}")
    return tuple(items)
