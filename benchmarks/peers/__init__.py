"""What rrbeam is measured against. Compiled peers are built into build/peers on first use."""

import ctypes
import functools
import importlib.util
import platform
import subprocess
import sys
import sysconfig
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..timing import fastest, seconds

HERE = Path(__file__).parent
BUILD = HERE.parents[1] / "build" / "peers"
Samples = NDArray[Any]


def _compile(source: Path, *flags: str, variant: str = "") -> Path:
    BUILD.mkdir(parents=True, exist_ok=True)
    library = BUILD / f"{source.stem}{variant}.so"
    if not library.exists() or library.stat().st_mtime < source.stat().st_mtime:
        if source.suffix == ".pyx":
            translated = BUILD / f"{source.stem}.c"
            options = ["-3", "-X", "boundscheck=False,wraparound=False,cdivision=True"]
            command = [sys.executable, "-m", "cython", *options, "--module-name", source.stem]
            subprocess.run([*command, source, "-o", translated], check=True)
            source = translated
        tuned = ["-O3", "-march=native", "-fcx-limited-range", "-w"]
        subprocess.run(["cc", *tuned, "-shared", "-fPIC", source, "-o", library, *flags], check=True)
    return library


@functools.cache
def _openblas() -> Any:
    library = _compile(HERE / "blas_rls.pyx", f"-I{sysconfig.get_path('include')}")
    spec = importlib.util.spec_from_file_location("blas_rls", library)
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def openblas_rls(x: Samples, a: Samples, forgetting: float = 0.998, delta: float = 1.0) -> Samples:
    y = np.empty(len(x), x.dtype)
    _openblas().rls(x, a.astype(x.dtype), forgetting, delta, y)
    return y


def textbook_rls(x: Samples, a: Samples, forgetting: float = 0.998) -> Callable[[], Samples]:
    """A job that runs textbook_rls.c on x, from P = I. It is built for this M at its fastest vector width."""
    name, real = ("float", ctypes.c_float) if x.dtype == np.complex64 else ("double", ctypes.c_double)
    a, y = a.astype(x.dtype), np.empty(len(x), x.dtype)

    def job(width: int | None) -> Callable[[], Samples]:
        flags = ["-fopenmp-simd", f"-DREAL={name}", f"-DM={len(a)}"]
        flags += [f"-mprefer-vector-width={width}"] if width else []
        library = _compile(HERE / "textbook_rls.c", *flags, variant=f"_{name}_{len(a)}_{width}")
        rls = ctypes.CDLL(str(library)).rls
        arguments = ctypes.c_long(len(x)), x.ctypes, a.ctypes, real(forgetting), y.ctypes

        def run() -> Samples:
            rls(*arguments)
            return y

        return run

    jobs = [job(width) for width in ((128, 256, 512) if platform.machine() == "x86_64" else (None,))]
    return jobs[fastest(jobs, 20).argmin()]


@functools.cache
def _liquid() -> ctypes.CDLL:
    try:
        return ctypes.CDLL(str(_compile(HERE / "liquid.c", "-lliquid")))
    except subprocess.CalledProcessError:
        raise ImportError("the liquid-dsp peers need its headers: apt install libliquid-dev") from None


def liquid(name: str, taps: int, samples: Samples) -> Samples:
    """Train eqlms or eqrls to pass one channel of complex64 samples through unchanged."""
    x = np.ascontiguousarray(samples, np.complex64)
    y = np.empty_like(x)
    pointers = (ctypes.c_void_p(array.ctypes.data) for array in (x, y))
    getattr(_liquid(), f"run_{name}")(taps, ctypes.c_long(len(x)), *pointers)
    return y


def numpy_mvdr(blocks: list[Samples], a: Samples, loading: float = 1e-4) -> Samples:
    """The few lines that people copy: loaded MVDR on each block. Returns the last output."""
    a = a.astype(blocks[0].dtype)
    for x in blocks:
        R = x.T @ x.conj()
        w = np.linalg.solve(R + loading * np.trace(R).real / len(a) * np.eye(len(a), dtype=R.dtype), a)
        y = x @ (w / np.vdot(a, w)).conj()
    return y


@functools.cache
def peak_flops(precision: str) -> float:
    """This core's fused multiply-add rate for "float" or "double", in operations a second."""
    real = {"float": ctypes.c_float, "double": ctypes.c_double}[precision]
    function = getattr(ctypes.CDLL(str(_compile(HERE / "peak.c", "-ffp-contract=fast"))), f"peak_{precision}")
    function.restype = ctypes.c_double
    run = functools.partial(function, ctypes.c_long(300_000), real(1e-9), ctypes.byref(real(0)))
    return float(run() / min(seconds(run) for _ in range(50)))
