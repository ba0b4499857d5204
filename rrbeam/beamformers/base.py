"""What every beamformer does: check its input, guard against threads, and hand blocks to a kernel."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .. import _kernels
from .._checks import Complex, finite_array, number
from ..array import Array
from ..constraints import Constraints, Steering, as_beams
from ..errors import BusyError, UsageError

FORGETTING = 0.998
#: Samples converted at a time when the input is not already what the kernel reads.
CONVERT_SAMPLES = 1 << 15
_BUSY = (
    "this beamformer is already at work, in another thread's process() or in this very thread: "
    "give each stream its own (copy.copy makes one)"
)


class Beamformer:
    """What every beamformer has. Make one of its subclasses: `Robust`, if in doubt.

    Any thread may read, steer or save one that another is streaming through. `copy` and `pickle` work.

    Parameters
    ----------
    steering
        The look's (M,) steering vector, or `Constraints`.
    dtype
        The precision: complex128 or complex64.

    Examples
    --------
    >>> import rrbeam as rb
    >>> array = rb.Array.ula(4)
    >>> beamformer = rb.Smi(array.steering(15))
    >>> beamformer.train(rb.open(rb.Scene(array, None, [rb.Emitter(-40, 30)])).read())
    >>> beamformer.steer(array.steering(20))
    >>> abs(beamformer.process(array.steering([20, -40]).T, adapt=False)).round(2).tolist()
    [1.0, 0.0]
    """

    #: The name that `--algorithm` and state files use.
    algorithm: ClassVar[str]
    _KERNEL: ClassVar[str]
    #: The kernel's attributes that, with its named buffers, are its whole state.
    _SCALARS: ClassVar[tuple[str, ...]] = ("forgetting", "unit", "gain", "peak", "fade", "quiet", "seen")
    _SEVERAL_CONSTRAINTS: ClassVar[bool] = True
    _SEVERAL_BEAMS: ClassVar[bool] = False
    #: False where time runs along the vector lanes, so that few elements still fill the widest vectors.
    _ELEMENTS_FILL_LANES: ClassVar[bool] = True
    #: The adapted analog weights that it learnt behind, as (real, imaginary) pairs, and their output power.
    _analog: tuple[list[list[float]], float] | None = None

    def __init__(self, steering: Steering, dtype: DTypeLike) -> None:
        self._dtype = _precision(dtype)
        self._beams = self._accept(steering)
        self._elements = len(self._constraints.C)
        #: The checked keyword arguments, which rebuild this beamformer.
        self._options: dict[str, Any] = {}
        self._kernel: Any = None
        self._turns = _kernels.load(self._dtype)[1].Turns()

    def process(self, snapshots: ArrayLike, *, out: Complex | None = None, adapt: bool = True) -> Complex:
        """Beamform a block: y = wᴴr. Output i uses the weights from before snapshot i.

        Parameters
        ----------
        snapshots
            (N, M), of any numeric type and scale.
        out
            An array of the result's shape and of `dtype`, to receive it. By default a new one is made.
        adapt
            Whether to learn from them (default True). False holds the weights.

        Returns
        -------
        y
            (N,), or (N, B) for B beams.
        """
        if adapt:
            result: Complex | None = self._turns.try_process(self, snapshots, out)
            if result is not None:
                return result
        with self._exclusive(changes=adapt, processing=True):
            kernel = self._kernel if adapt else self._frozen_kernel()
            result = kernel.process(snapshots, out, self)
            if result is None:
                result = self._convert_and_process(kernel, snapshots, out)
            if not adapt:
                self._kernel.skipped += kernel.skipped
                kernel.skipped = 0
            return result

    def train(self, snapshots: ArrayLike) -> None:
        """Learn from (N, M) `snapshots`, and bring the weights up to date with all of them."""
        self.process(snapshots)
        with self._exclusive(changes=True):
            self._refresh()

    @property
    def weights(self) -> Complex:
        """A copy of the weights that the next snapshot will meet: (M,), or (M, B) for B beams."""
        with self._exclusive():
            weights = self._weights().astype(self._dtype)
        return weights if len(self._beams) == 1 else weights.reshape(-1, self._elements).T

    @property
    def skipped(self) -> int:
        """Snapshots that held NaN or infinity. They gave output 0 and were not learnt from."""
        return int(self._kernel.skipped)

    @property
    def constraints(self) -> Any:
        """The `Constraints` in force, or a list with one for each of several beams."""
        beams = self._beams
        return beams[0] if len(beams) == 1 else list(beams)

    @property
    def _constraints(self) -> Constraints:
        """The first beam's."""
        return self._beams[0]

    @property
    def dtype(self) -> np.dtype[Any]:
        """The precision of the weights and the output: complex128 or complex64."""
        return self._dtype

    @property
    def kernel(self) -> str:
        """The vector path in use: generic, sse2, avx2, avx512 or neon."""
        return self._path

    def reset(self) -> None:
        """Forget everything learnt. The constraints stay."""
        with self._exclusive(changes=True):
            self._start()

    def steer(self, steering: Steering) -> None:
        """Change the constraints to `steering`, which covers every beam, and keep what was learnt."""
        self._steer_on(steering, None)

    def _steer_on(self, steering: Steering, array: Array | None) -> None:
        """`array` replaces the one in the options, as when a Phaser's subarrays have been turned."""
        beams = self._accept(steering)
        if len(beams[0].C) != self._elements:
            raise UsageError(f"steering must have {self._elements} elements, not {len(beams[0].C)}")
        if len(beams) != len(self._beams):
            raise UsageError(
                f"the number of beams is {len(self._beams)} and cannot change to {len(beams)}: "
                "steer every beam at once"
            )
        with self._exclusive(changes=True):
            if array is not None and "array" in self._options:
                self._options["array"] = array
            self._steer_beams(beams)
            self._beams = beams

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state to the file `path`, which `rrbeam.load` resumes on any machine."""
        from .saving import save  # It loads zipfile, which would slow `import rrbeam`.

        save(type(self), self.__getstate__(), path)

    def __repr__(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in self._options.items())
        beams = f", {len(self._beams)} beams" if len(self._beams) > 1 else ""
        return f"{type(self).__name__}(<{self._elements} elements{beams}>{options}, dtype={self._dtype})"

    def __getstate__(self) -> dict[str, Any]:
        with self._exclusive():
            return self._state()

    def _state(self) -> dict[str, Any]:
        return {
            "version": 1,
            **self._constraints._stored(),
            "more": [beam._stored() for beam in self._beams[1:]],
            "attributes": {name: value for name, value in vars(self).items() if name[0] != "_"},
            "dtype": self._dtype.name,
            "options": dict(self._options),
            **({"analog": self._analog} if self._analog else {}),
            **self._learnt(),
        }

    def _learnt(self) -> dict[str, Any]:
        kernel = self._kernel
        return {
            "layout": list(self._layout),
            "scalars": {name: getattr(kernel, name) for name in ("skipped", *self._SCALARS)},
            "buffers": {name: kernel.buffers[name] for name in kernel.buffers},
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        beams = [Constraints._restored(beam) for beam in (state, *state.get("more", ()))]
        steering = beams if len(beams) > 1 else beams[0]
        for kind in type(self).__mro__:
            try:
                kind.__init__(self, steering, dtype=state["dtype"], **state["options"])  # type: ignore[misc]
                break
            except TypeError:  # A user's subclass may take other arguments, and then its parent stands in.
                if kind.__module__.startswith("rrbeam."):
                    raise
        vars(self).update(state.get("attributes", {}))
        if "analog" in state:
            pairs, power = state["analog"]
            self._analog = (
                finite_array("analog", pairs, float).reshape(-1, 2).tolist(),
                number("power", power, 0),
            )
        self._relearn(state)

    def _relearn(self, state: dict[str, Any]) -> None:
        self._new_kernel(*state["layout"])
        for name in ("skipped", *self._SCALARS):
            setattr(self._kernel, name, state["scalars"][name])
        for name in self._kernel.buffers:
            if state["buffers"][name].shape != self._kernel.buffers[name].shape:
                raise ValueError(f"{name} has the wrong shape")
            self._kernel.buffers[name] = state["buffers"][name]

    def _start(self) -> None:
        raise NotImplementedError

    def _weights(self) -> Complex:
        """Each beam's M weights, one after another."""
        raise NotImplementedError

    def _steer_beams(self, beams: tuple[Constraints, ...]) -> None:
        """A class with several beams writes this, and any other `_steer`. `_beams` is still the old ones."""
        self._steer(beams[0])

    def _steer(self, constraints: Constraints) -> None:
        raise NotImplementedError

    def _refresh(self) -> None:
        """Update weights that are computed on a schedule."""

    def _on_pause(self) -> None:
        """The kernel asked for Python's attention."""

    def _new_kernel(self, *layout: Any, carry: bool = False, **buffers: ArrayLike) -> Any:
        """Replace the kernel. With `carry`, the new one takes over the old one's scalars."""
        self._path, module = _kernels.load(self._dtype, self._elements if self._ELEMENTS_FILL_LANES else None)
        kernel = getattr(module, self._KERNEL)(self._elements, *layout)
        for name in ("skipped", *self._SCALARS) if carry else ():
            setattr(kernel, name, getattr(self._kernel, name))
        for name, value in buffers.items():
            kernel.buffers[name] = value
        self._kernel, self._layout = kernel, layout
        return kernel

    def _accept(self, steering: Steering) -> tuple[Constraints, ...]:
        beams = as_beams(steering)
        if len(beams) > 1 and not self._SEVERAL_BEAMS:
            raise UsageError(
                f"{type(self).__name__} forms one beam: give it one look or one (M,) steering vector, "
                f"or use Robust, Smi or DelayAndSum for {len(beams)} beams"
            )
        limit = 1e12 if self._dtype == np.complex64 else 1e100
        for constraints in beams:
            if len(constraints.f) > 1 and not self._SEVERAL_CONSTRAINTS:
                raise UsageError(
                    f"{type(self).__name__} takes one constraint, not {len(constraints.f)}: "
                    "use Smi, FullRankRls, FullRankSg, JioRls or JioSg for several, or Robust for nulls"
                )
            if not 1 / limit < abs(constraints._quiescent).max() < limit:
                raise UsageError(
                    f"the steering vector is too large or small for {self._dtype}: scale it toward 1"
                )
        return beams

    @contextmanager
    def _exclusive(self, *, changes: bool = False, processing: bool = False) -> Iterator[None]:
        """Wait for this thread's turn. `changes` says that the weights may change during it."""
        if not self._turns.enter(processing):
            raise BusyError(_BUSY)
        try:
            if changes:
                self._kernel.frozen = None
            yield
        finally:
            self._turns.leave(processing)

    def _frozen_kernel(self) -> Any:
        if self._kernel.frozen is None:
            frozen = _kernels.load(self._dtype)[1].Fixed(self._elements, len(self._beams))
            frozen.buffers["w"] = self._weights()
            self._kernel.frozen = frozen
        return self._kernel.frozen

    def _convert_and_process(self, kernel: Any, snapshots: ArrayLike, out: Complex | None) -> Complex:
        x = check_snapshots(snapshots, self._elements)
        shape = (len(x),) if len(self._beams) == 1 else (len(x), len(self._beams))
        y = np.empty(shape, self._dtype) if out is None else self._check_out(out, shape, x)
        step = max(CONVERT_SAMPLES // self._elements, 1)
        for first in range(0, len(x), step):
            with np.errstate(over="ignore", invalid="ignore"):  # What overflows is skipped like infinity.
                block = np.array(x[first : first + step], self._dtype, order="C")
            y[first : first + step] = kernel.process(block, None, self)
        return y

    def _check_out(self, out: Complex, shape: tuple[int, ...], x: NDArray[Any]) -> Complex:
        if not isinstance(out, np.ndarray) or out.shape != shape or out.dtype != self._dtype:
            found = f"{out.shape} of {out.dtype}" if isinstance(out, np.ndarray) else type(out).__name__
            raise UsageError(f"out must be an array of shape {shape} and dtype {self._dtype}, not {found}")
        if not out.flags.writeable:
            raise UsageError("out is read-only: pass a writable array")
        if np.may_share_memory(out, x):
            raise UsageError("out overlaps snapshots, which must stay unchanged: pass a separate array")
        return out


def check_snapshots(snapshots: ArrayLike, elements: int) -> NDArray[Any]:
    try:
        x = np.asarray(snapshots)
    except ValueError:
        raise UsageError("snapshots has rows of different lengths") from None
    if x.dtype.kind not in "iufc":
        raise UsageError(f"snapshots must hold numbers, not {x.dtype} values")
    if x.ndim != 2 or x.shape[1] != elements:
        hint = ""
        if x.shape == (elements,):
            hint = "; for one snapshot, pass snapshots[None]"
        elif x.ndim == 2 and len(x) == elements:
            hint = "; it looks transposed, so pass snapshots.T"
        raise UsageError(
            f"snapshots must have shape (N, {elements}), time then channels, not {x.shape}{hint}"
        )
    return x


def _precision(dtype: DTypeLike) -> np.dtype[Any]:
    try:
        chosen = np.dtype(dtype)
    except (TypeError, ValueError):
        chosen = np.dtype(bool)
    if chosen not in (np.complex64, np.complex128):
        raise UsageError(f"dtype must be complex128 or complex64, not {dtype!r}")
    return chosen
