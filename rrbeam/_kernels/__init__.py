"""Chooses, at run time, which compiled copy of recursions.pyx to use.

RRBEAM_KERNEL=generic (or sse2, avx2, avx512, neon) forces one.
"""

import functools
import importlib
import importlib.util
import os
from typing import Any

import numpy as np

from ..errors import UsageError

try:
    from .cpu import features
except ModuleNotFoundError:
    raise ImportError("rrbeam's kernels are not built: run `make` or `pip install .` in its folder") from None

_RUNNABLE = [name for name, present in features().items() if present]
#: The paths that this processor runs and that were built, from the plainest to the widest.
AVAILABLE = tuple(name for name in _RUNNABLE if importlib.util.find_spec(f"{__name__}.{name}_32"))
if not AVAILABLE:
    raise ImportError("rrbeam's kernels were built for another processor: run `make clean run` in its folder")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _forced() -> str | None:
    name = os.environ.get("RRBEAM_KERNEL", "").strip().lower()
    if name and name not in _RUNNABLE:
        raise UsageError(f"RRBEAM_KERNEL is {name!r}, but this processor runs only {', '.join(_RUNNABLE)}")
    if name and name not in AVAILABLE:
        raise UsageError(
            f"RRBEAM_KERNEL is {name!r}, which was not built: run `make kernels` in rrbeam's folder"
        )
    return name or None


def kernel_in_use() -> str:
    """The widest vector path that a beamformer will take."""
    return _forced() or AVAILABLE[-1]


def __getattr__(name: str) -> str:
    if name == "KERNEL":
        return kernel_in_use()
    raise AttributeError(name)


def load(dtype: np.dtype[Any], elements: int | None = None) -> tuple[str, Any]:
    """The name and module of the best path. `elements` is how many lanes the work can fill."""
    name = _forced()
    if name is None:
        name = AVAILABLE[-1]
        # Lanes that stay empty only add latency.
        if name == "avx512" and elements is not None and elements * dtype.itemsize <= 64:
            name = "avx2"
    return _module(name, dtype.itemsize * 4)


@functools.cache
def _module(name: str, bits: int) -> tuple[str, Any]:
    if name == "neon" and not importlib.util.find_spec(f"{__name__}.neon_{bits}"):
        name = "generic"  # 32-bit ARM has no double-precision NEON.
    return name, importlib.import_module(f"{__name__}.{name}_{bits}")


def load_design() -> Any:
    """The copy of design.pyx for the path in use. It is in double precision, and AVX-512 gains it nothing."""
    name = _module(kernel_in_use(), 64)[0]
    name = {"sse2": "generic", "avx512": "avx2"}.get(name, name)
    return importlib.import_module(f"{__name__}.design_{name}")
