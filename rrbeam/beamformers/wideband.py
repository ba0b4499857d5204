"""Any of the algorithms in each subband of a filter bank. docs/wideband.md explains it."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .. import _checks as check
from .. import _kernels
from .._checks import Complex, Real
from ..array import Array
from ..constraints import Constraints, Steering
from ..errors import UsageError
from ..estimation.report import Report, subband_reports
from . import bank
from .base import Beamformer
from .block import BlockBeamformer
from .merging import merged
from .robust import Robust
from .squint import Measured, in_subbands, wide_beams
from .table import ALGORITHMS

#: The most bytes that all subbands may take together.
MEMORY_LIMIT = 1 << 30
_SCHEDULE = {"forgetting", "update_every"}


class Wideband(Beamformer):
    """Splits the band into subbands, gives each weights of its own, and joins them again.

    It nulls interferers that differ across the band, which one weight for each element cannot.
    `process` gives N outputs for N snapshots, `latency` snapshots late.

    Parameters
    ----------
    steering
        At the carrier: an (M,) vector or Constraints, or for B beams (M, B) or a list of Constraints.
        Or measured in each subband: (subbands, M) or (subbands, M, B), in the order of `frequencies`.
    array
        The geometry, by default unknown. Robust corrects the look with it.
    subbands
        A power of two from 2 to 4,096 (default 64). All of them together may take 1 GiB.
    sample_rate, frequency
        The rate and the carrier in Hz, by default unknown. With both and `array`, each subband is steered at
        its own wavelength. The rate may be up to twice the carrier.
    algorithm
        What runs in each subband: "robust" (default), "smi", "jio-rls", or any other class's `algorithm`.
    dtype
        complex128 (default) or complex64.
    **options
        For that algorithm's class, as in track=True. `forgetting` and `update_every` count input snapshots.
        By default the memory and the time between refreshes are `subbands` times the algorithm's own,
        and an eighth of that with `track`.

    Examples
    --------
    >>> import numpy as np, rrbeam as rb
    >>> array = rb.Array.ula(2)
    >>> beamformer = rb.Wideband(array.steering(10), array, subbands=32)
    >>> beamformer.process(np.ones((1000, 2))).shape, beamformer.weights.shape
    ((1000,), (32, 2))
    """

    algorithm = "wideband"
    _SEVERAL_BEAMS = True

    def __init__(
        self,
        steering: Steering,
        array: Array | None = None,
        subbands: int = 64,
        sample_rate: float | None = None,
        frequency: float | None = None,
        algorithm: str = "robust",
        *,
        dtype: DTypeLike = np.complex128,
        **options: Any,
    ) -> None:
        self._count = bank.check_subbands(subbands)
        if not isinstance(array, Array | None):
            raise UsageError(f"array must be an Array, such as Array.ula(4), not {array!r}")
        self._elements = 0 if array is None else len(array)
        super().__init__(steering, dtype)
        check.integer("the number of elements", self._elements, 2)
        if array is not None and len(array) != self._elements:
            raise UsageError(f"array has {len(array)} elements, but steering has {self._elements}")
        rate = None if sample_rate is None else check.positive("sample_rate", sample_rate)
        carrier = None if frequency is None else check.positive("frequency", frequency)
        self._scales = wavelength_scales(self._count, rate if array else None, carrier)
        self._kind = ALGORITHMS[check.choice("algorithm", algorithm, ALGORITHMS)]
        self._options = {"array": array, "subbands": self._count, "sample_rate": rate, "frequency": carrier}
        self._options |= {"algorithm": self._kind.algorithm, **self._checked(options)}
        self._start()

    @property
    def latency(self) -> int:
        """By how many snapshots the output is late."""
        return (bank.TAPS + bank.REACH // 2) * self._count

    @property
    def _lingers(self) -> int:
        """For how many snapshots an input can still reach what is learnt."""
        return (bank.TAPS + bank.REACH) * self._count

    @property
    def frequencies(self) -> Real:
        """Each subband's centre, from the carrier, in the order of numpy.fft.fftfreq.

        They are in Hz with `sample_rate`, and in cycles a snapshot without.
        """
        return np.fft.fftfreq(self._count) * (self._options["sample_rate"] or 1.0)

    @property
    def weights(self) -> Complex:
        """A copy of each subband's weights, at `frequencies`: (subbands, M), or (subbands, M, B)."""
        return self._rows()[: self._count]

    @property
    def track(self) -> bool:
        """Whether the look follows the signal. The subbands share one look."""
        return bool(self._options.get("track"))

    @track.setter
    def track(self, track: bool) -> None:
        with self._exclusive(changes=True):
            for band in self._robust("track"):
                band.track = track
            self._options["track"] = bool(track)
            self._connect()
            self._kernel.refreshed()

    @property
    def reports(self) -> list[Report]:
        """As `Robust.reports`, over all subbands. An emitter has `bands` too, in units of `frequencies`."""
        with self._exclusive():
            bands = self._robust("reports")[: self._count]
            snapshots = [band._kernel.snapshots for band in bands]
            each = subband_reports([band._estimator for band in bands], list(self._lower()[0]), snapshots)
        return [merged(one, self.frequencies, self._options["array"]) for one in each]

    @property
    def look(self) -> Any:
        """The corrected (azimuth, elevation) in degrees; None without `array`. A list, for several beams."""
        looks = [report.look for report in self.reports]
        return looks if len(looks) > 1 else looks[0]

    def _rows(self) -> Complex:
        """The weights of all the bank's rows."""
        with self._exclusive():
            return np.array([band.weights for band in self._bands])

    def _response(self, points: int) -> Complex:
        """The weights across the band, from its lower edge up: (B, points, M)."""
        beams = np.moveaxis(np.atleast_3d(self._rows()), 2, 0)
        return np.array([bank.response(weights, points) for weights in beams])

    def _robust(self, name: str) -> list[Any]:
        if self._kind is not Robust:
            raise UsageError(f"{name} is not for {self._kind.algorithm}; it is for robust")
        return self._bands

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        """With the schedule filled in. The algorithm checks the rest."""
        known = inspect.signature(self._kind).parameters
        for name in options.keys() - known.keys():
            takes = ", ".join(key for key in known if key not in ("steering", "array"))
            raise UsageError(f"{name}= is not for {self._kind.algorithm}, which takes {takes}")
        slower = bank.slowing(self._count, options.get("track") is True)
        if "forgetting" in known:
            usual = known["forgetting"].default ** (1 / slower)
            options["forgetting"] = check.positive("forgetting", options.get("forgetting", usual), 1)
        if "update_every" in known:
            usual = known["update_every"].default * slower
            options["update_every"] = check.integer(
                "update_every", options.get("update_every", usual), 1, 2**60
            )
        return options

    def _accept(self, steering: Steering) -> tuple[Constraints, ...]:
        return wide_beams(steering, self._count, self._elements)

    def _array_at(self, scale: float) -> Array | None:
        array: Array | None = self._options["array"]
        return array if array is None or scale == 1 else Array(array.positions * scale)

    def _start(self) -> None:
        hop, options = self._count // 2, dict(self._options)
        for name in ("array", "subbands", "sample_rate", "frequency", "algorithm"):
            del options[name]
        if "forgetting" in options:
            options["forgetting"] = max(options["forgetting"] ** hop, 1e-300)
        if "update_every" in options:
            options["update_every"] = max(round(options["update_every"] / hop), 1)
        columns = [in_subbands(beam, self._options["array"], self._scales) for beam in self._beams]
        bands = []
        for scale, *beams in zip(self._scales, *columns, strict=True):
            placed = {"array": self._array_at(scale)} if self._kind is Robust else {}
            bands.append(self._kind(beams, dtype=self._dtype, **placed, **options))  # type: ignore[arg-type]
            if len(bands) == 1:
                self._check_memory(bands[0])
        self._bands: list[Any] = bands
        self._skew = np.zeros(self._elements)
        self._placed = self._options["array"]
        self._options |= {
            name: bands[0]._options.get(name, options[name]) for name in options.keys() - _SCHEDULE
        }
        self._path, self._module = _kernels.load(
            self._dtype, self._elements if self._kind._ELEMENTS_FILL_LANES else None
        )
        self._empty()

    def _check_memory(self, band: Any) -> None:
        each = band._kernel.buffers.size + 64 * (self._elements + len(self._beams)) * self._dtype.itemsize
        if self._kind is Robust:  # The design's matrices, and each table of directions in several forms.
            tables = [*band._estimator.aims, *filter(None, [band._estimator.manifold])]
            each += 25_000 + 100 * self._elements**2 + 3 * sum(one.table.nbytes for one in tables)
        if each * self._count > MEMORY_LIMIT:
            needed, most = each * self._count / 2**30, 1 << max(MEMORY_LIMIT // each, 2).bit_length() - 1
            raise UsageError(
                f"{self._count:,} subbands of {self._elements} elements need {needed:.1f} GiB of memory, "
                f"and the limit is {MEMORY_LIMIT >> 30} GiB: use {most} subbands or fewer"
            )

    def _connect(self) -> None:
        """Run the subbands' present kernels. Robust's learn together, through a pool."""
        self._kernel = self._over([band._kernel for band in self._bands])
        for band in self._bands if issubclass(self._kind, BlockBeamformer) else ():
            band._kernel.lead = 2 * bank.TAPS - 1  # The frames that reach back before the stream.
        if self._kind is Robust:
            for band, overlap in zip(self._bands, bank.overlaps(self._count), strict=True):
                band._kernel.overlap = overlap
            centres = bank.centres(self._count)
            rows = centres.argsort().tolist()
            centres[rows[0]] = 0  # the mean of both edges
            designers = [self._bands[row]._estimator.designer for row in rows]
            places = self._placed.positions if self._placed else np.zeros(1)
            squint = 2 * np.pi * np.ptp(self._scales) * np.linalg.norm(places.std(axis=0))
            pool = _kernels.load_design().Pool(
                self._elements, designers, centres[rows], self._skew, squint, bank.WIDTH
            )
            self._skew = pool.buffers.view("skew")
            self._kernel.pool(pool, rows)

    def _over(self, kernels: list[Any]) -> Any:
        return self._module.Subbands(self._elements, self._bank, kernels, self._bands)

    @property
    def skipped(self) -> int:
        """Snapshots that held NaN or infinity. The frames that held them gave 0 and were not learnt from."""
        return int(self._bank.skipped)

    def _frozen_kernel(self) -> Any:
        if self._kernel.frozen is None:
            kernels = [self._module.Fixed(self._elements, len(self._beams)) for _ in self._bands]
            for kernel, band in zip(kernels, self._bands, strict=True):
                kernel.buffers["w"] = band._weights()
            self._kernel.frozen = self._over(kernels)
        return self._kernel.frozen

    def _steer_beams(self, beams: tuple[Constraints, ...]) -> None:
        columns = [
            [band._beams[number] for band in self._bands]
            if beam is self._beams[number]
            else in_subbands(beam, self._options["array"], self._scales)
            for number, beam in enumerate(beams)
        ]
        checked = [band._accept(each) for band, *each in zip(self._bands, *columns, strict=True)]
        moved, self._placed = self._placed is not self._options["array"], self._options["array"]
        for band, scale, each in zip(self._bands, self._scales, checked, strict=True):
            band._steer_on(each, self._array_at(scale) if moved else None)
        self._connect()
        self._kernel.refreshed()

    def _refresh(self) -> None:
        for band in self._bands:
            band._refresh()
        self._kernel.refreshed()

    def _lower(self) -> tuple[Complex, float]:
        """The lower triangle of Robust's or Smi's R in each whole subband, and the gain on its input."""
        kernels = [band._kernel for band in self._bands]
        gain = min((one.gain for one in kernels if one.seen), default=1)
        rows = np.array([one.buffers["R"] * min(gain / one.gain, 1) ** 2 for one in kernels])
        rows[self._count // 2] = np.average(rows[[self._count // 2, -2, -1]], 0, bank.parts(2)[1] ** 2)
        return rows[:-2].reshape(self._count, self._elements, -1), gain

    def _covariances(self) -> tuple[Complex, float]:
        """Each subband's, if it forgets nothing, and how many snapshots each is worth."""
        (lower, gain), seen = self._lower(), max(self._bands[0]._kernel.seen, 1)
        whole = lower + np.tril(lower, -1).conj().transpose(0, 2, 1)
        return whole / gain / gain / seen, max(seen * (1 - bank.overlaps(self._count)[0]), 1)

    def _tail(self) -> Complex:
        """The `latency` outputs that are still in the bank, if silence followed. The bank stays as it is."""
        with self._exclusive():
            waiting, silence = self._waiting(), np.zeros((self.latency, self._elements), self._dtype)
            tail: Complex = self._frozen_kernel().process(silence, None, self)
            self._refill(*waiting)
        return tail

    def _empty(self) -> None:
        """Begin another stream, with what was learnt."""
        self._bank = self._module.Bank(
            self._elements,
            len(self._beams),
            self._count,
            *bank.filters(self._count),
            *bank.parts(self._count),
        )
        self._connect()

    def _waiting(self) -> tuple[dict[str, Any], dict[str, int]]:
        """The bank's buffers and scalars, as far as they matter between two calls."""
        length = bank.TAPS * self._count
        sizes = {"held": length * self._elements, "unsplit": 2 * bank.REACH * self._elements}
        sizes |= {"sums": length * len(self._beams), "late": bank.REACH * self._count * len(self._beams)}
        sizes |= {"marks": bank.REACH + 2 * bank.TAPS}
        buffers = {name: self._bank.buffers[name][:size] for name, size in sizes.items()}
        return buffers, {name: getattr(self._bank, name) for name in ("filled", "lacking", "skipped")}

    def _refill(self, buffers: dict[str, Any], scalars: dict[str, int]) -> None:
        for name, now in self._waiting()[0].items():
            padding = len(self._bank.buffers[name]) - len(now)
            self._bank.buffers[name] = np.pad(buffers[name].reshape(now.shape), (0, padding))
        for name, most in (("filled", self._count // 2 - 1), ("lacking", self.latency), ("skipped", None)):
            setattr(self._bank, name, check.integer(name, scalars[name], 0, most))

    def _learnt(self) -> dict[str, Any]:
        """Subband k's scalars and buffers have "k/" before their names."""
        buffers, scalars = self._waiting()
        buffers = {name: np.nan_to_num(value) for name, value in buffers.items()}  # They may have overflowed.
        measured = {n: beam.vectors for n, beam in enumerate(self._beams) if isinstance(beam, Measured)}
        buffers |= {f"vectors{n}": vectors for n, vectors in measured.items()}
        states = [band.__getstate__() for band in self._bands]
        for k, state in enumerate(states):
            buffers |= {f"{k}/{name}": value for name, value in state["buffers"].items()}
            scalars |= {f"{k}/{name}": value for name, value in state["scalars"].items()}
        learnt = {"layout": [state["layout"] for state in states], "scalars": scalars, "buffers": buffers}
        return learnt | {
            "version": 7,
            "measured": list(measured),
            "skew": self._skew.tolist(),
            "shared": [one.tolist() for one in _shared(self._bands[0])],
        }

    def _relearn(self, state: dict[str, Any]) -> None:
        buffers = state["buffers"]
        if measured := {n: Measured(buffers[f"vectors{n}"]) for n in state["measured"]}:
            self._beams = tuple(measured.get(n, beam) for n, beam in enumerate(self._beams))
            self._start()
        older = len(state["layout"]) == self._count  # Before version 6, the bank was another.
        rows = bank.nearest(self._count) if older else range(len(state["layout"]))
        for band, k in zip(self._bands, rows, strict=True):
            own = {part: _Subband(state[part], k) for part in ("scalars", "buffers")}
            band.__setstate__(band.__getstate__() | own | {"layout": state["layout"][k]})
            for memory, saved in zip(_shared(band), state["shared"], strict=True):
                if len(saved) == len(memory):  # Otherwise it was loaded onto another array.
                    memory[:] = check.finite_array("shared", saved, float)
        self._skew = check.finite_array("skew", state.get("skew", self._skew), float)
        if older:
            self._bank.skipped = check.integer("skipped", state["scalars"]["skipped"], 0)
        else:
            if state["version"] == 6:
                buffers["marks"] = self._waiting()[0]["marks"]
            self._refill(buffers, state["scalars"])
        self._connect()


class _Subband(dict[str, Any]):
    """One subband's share of a state's scalars or buffers, under whichever names its class asks for."""

    def __init__(self, whole: dict[str, Any], number: int) -> None:
        self._whole, self._number = whole, number

    def __missing__(self, name: str) -> Any:
        return self._whole[f"{self._number}/{name}"]


def _shared(band: Beamformer) -> list[Real]:
    """The memory of the numbers that all subbands keep alike."""
    beams = band._estimator.beams if isinstance(band, Robust) else ()
    return [beam.buffers.view(name) for beam in beams for name in ("drift", "votes")]


def wavelength_scales(subbands: int, sample_rate: float | None, frequency: float | None) -> Real:
    """The frequency of each of the bank's rows over the carrier, or ones if that is not known."""
    share = sample_rate / frequency if sample_rate and frequency else 0
    if share > 2:
        raise UsageError(
            f"the sample rate, {sample_rate:g} Hz, is over twice the carrier, {frequency:g} Hz, so the "
            "band would reach below 0 Hz: check both, or keep a part of it with --band (band=)"
        )
    return np.maximum(1 + share * bank.centres(subbands), 0.25 / subbands)
