"""What every beamformer does: check its input, guard against threads, and hand blocks to a kernel."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .. import _checks as check
from .. import _kernels
from .._checks import Complex
from ..constraints import Constraints, as_constraints
from ..errors import BusyError, UsageError

FORGETTING = 0.998
#: Samples converted at a time when the input is not already what the kernel reads.
CONVERT_SAMPLES = 1 << 15
_BUSY = "this beamformer is in use by another thread: give each thread its own (copy.copy makes one)"


class Beamformer:
    """The base of all beamformers. A subclass builds its kernel in `_start` and reads it in `_weights`."""

    #: The name that `--algorithm` and state files use.
    algorithm: ClassVar[str]
    _KERNEL: ClassVar[str]
    #: The kernel's attributes that, with its named buffers, are its whole state.
    _SCALARS: ClassVar[tuple[str, ...]] = ("forgetting", "unit", "gain", "peak", "fade", "quiet", "seen")
    _SEVERAL_CONSTRAINTS: ClassVar[bool] = True
    #: False where time runs along the vector lanes, so that few elements still fill the widest vectors.
    _ELEMENTS_FILL_LANES: ClassVar[bool] = True

    def __init__(self, steering: ArrayLike | Constraints, dtype: DTypeLike) -> None:
        self._dtype = _precision(dtype)
        self._constraints = self._accept(steering)
        self._elements = len(self._constraints.C)
        #: The checked keyword arguments, which rebuild this beamformer.
        self._options: dict[str, Any] = {}
        self._kernel: Any = None

    def process(self, snapshots: ArrayLike, *, out: Complex | None = None, adapt: bool = True) -> Complex:
        """y = wᴴr for (N, M) snapshots. Output i uses the weights from before snapshot i.

        `out` receives the result. With `adapt=False` the weights stay as they are.
        """
        if adapt:
            result: Complex | None = self._kernel.try_process(snapshots, out, self)
            if result is not None:
                return result
        with self._exclusive(changes=adapt):
            kernel = self._kernel if adapt else self._frozen_kernel()
            result = kernel.process(snapshots, out, self)
            if result is None:
                result = self._convert_and_process(kernel, snapshots, out)
            if not adapt:
                self._kernel.skipped += kernel.skipped
                kernel.skipped = 0
            return result

    def train(self, snapshots: ArrayLike) -> None:
        """Learn from snapshots, and bring the weights up to date with all of them."""
        self.process(snapshots)
        with self._exclusive(changes=True):
            self._refresh()

    @property
    def weights(self) -> Complex:
        """A copy of the (M,) weights that the next snapshot will meet."""
        with self._exclusive():
            return self._weights().astype(self._dtype)

    @property
    def skipped(self) -> int:
        """Snapshots that held NaN or infinity. They gave output 0 and were not learnt from."""
        return int(self._kernel.skipped)

    @property
    def constraints(self) -> Constraints:
        return self._constraints

    @property
    def dtype(self) -> np.dtype[Any]:
        return self._dtype

    @property
    def kernel(self) -> str:
        """The vector path in use: generic, sse2, avx2, avx512 or neon."""
        return self._path

    def reset(self) -> None:
        """Forget everything learnt. The constraints stay."""
        with self._exclusive(changes=True):
            self._start()

    def steer(self, steering: ArrayLike | Constraints) -> None:
        """Change the constraints, keeping what was learnt."""
        constraints = self._accept(steering)
        if len(constraints.C) != self._elements:
            raise UsageError(f"steering must have {self._elements} elements, not {len(constraints.C)}")
        with self._exclusive(changes=True):
            self._steer(constraints)
            self._constraints = constraints

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state to a file that `rrbeam.load` resumes on any machine."""
        from .state import save

        save(self, path)

    def __repr__(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in self._options.items())
        return f"{type(self).__name__}(<{self._elements} elements>{options}, dtype={self._dtype})"

    def __getstate__(self) -> dict[str, Any]:
        with self._exclusive():
            kernel = self._kernel
            return {
                "version": 1,
                "C": self._constraints.C,
                "f": self._constraints.f,
                "direction": self._constraints._direction,
                "dtype": self._dtype.name,
                "options": dict(self._options),
                "layout": list(self._layout),
                "scalars": {name: getattr(kernel, name) for name in ("skipped", *self._SCALARS)},
                "buffers": {name: kernel.buffers[name] for name in kernel.buffers},
            }

    def __setstate__(self, state: dict[str, Any]) -> None:
        constraints = Constraints(state["C"], state["f"])
        if state["direction"] is not None:
            azimuth, elevation = (check.number("direction", angle) for angle in state["direction"])
            constraints._direction = azimuth, elevation
        type(self).__init__(self, constraints, dtype=state["dtype"], **state["options"])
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
        raise NotImplementedError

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
        kernel.busy = self._kernel is not None and self._kernel.busy  # The old one stays busy for good.
        self._kernel, self._layout = kernel, layout
        return kernel

    def _accept(self, steering: ArrayLike | Constraints) -> Constraints:
        constraints = as_constraints(steering)
        if len(constraints.f) > 1 and not self._SEVERAL_CONSTRAINTS:
            raise UsageError(
                f"{type(self).__name__} takes one constraint, not {len(constraints.f)}: "
                "use Smi, FullRankRls, FullRankSg, JioRls or JioSg for several"
            )
        limit = 1e12 if self._dtype == np.complex64 else 1e100
        if not 1 / limit < abs(constraints._quiescent).max() < limit:
            raise UsageError(
                f"the steering vector is too large or small for {self._dtype}: scale it toward 1"
            )
        return constraints

    @contextmanager
    def _exclusive(self, *, changes: bool = False) -> Iterator[None]:
        """Keep other threads out. `changes` says that the weights may change meanwhile."""
        if not self._kernel.acquire():
            raise BusyError(_BUSY)
        try:
            if changes:
                self._kernel.frozen = None
            yield
        finally:
            self._kernel.busy = False

    def _frozen_kernel(self) -> Any:
        if self._kernel.frozen is None:
            frozen = _kernels.load(self._dtype)[1].Fixed(self._elements)
            frozen.buffers["w"] = self._weights()
            self._kernel.frozen = frozen
        return self._kernel.frozen

    def _convert_and_process(self, kernel: Any, snapshots: ArrayLike, out: Complex | None) -> Complex:
        x = check_snapshots(snapshots, self._elements)
        y = np.empty(len(x), self._dtype) if out is None else self._check_out(out, x)
        step = max(CONVERT_SAMPLES // self._elements, 1)
        for first in range(0, len(x), step):
            with np.errstate(over="ignore", invalid="ignore"):  # What overflows is skipped like infinity.
                block = np.array(x[first : first + step], self._dtype, order="C")
            y[first : first + step] = kernel.process(block, None, self)
        return y

    def _check_out(self, out: Complex, x: NDArray[Any]) -> Complex:
        if not isinstance(out, np.ndarray) or out.shape != (len(x),) or out.dtype != self._dtype:
            found = f"{out.shape} of {out.dtype}" if isinstance(out, np.ndarray) else type(out).__name__
            raise UsageError(
                f"out must be an array of shape ({len(x)},) and dtype {self._dtype}, not {found}"
            )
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
