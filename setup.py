"""Builds the kernels: one abi3 module for each instruction set and precision of the target.

RRBEAM_BUILD takes fewer: "runnable" is every path of this processor, "fastest" those that it would choose,
and "none" installs only the Python.
"""

import importlib.util
import os
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

KERNELS = Path("rrbeam/_kernels")
GENERATED = Path("build/generated")
BUILD = os.environ.get("RRBEAM_BUILD") or "all"
if BUILD not in ("all", "runnable", "fastest", "none"):
    raise SystemExit(f"RRBEAM_BUILD is {BUILD!r}, and must be all, runnable, fastest or none")

# No -march=native and no fast-math: a wheel runs on any processor, and NaN stays NaN.
COMMON_FLAGS = ["-O3", "-g0", "-ffp-contract=fast", "-fno-math-errno", "-Wno-psabi", "-DCYTHON_CCOMPLEX=0"]
AVX2 = ["-mavx2", "-mfma"]
AVX512 = [*AVX2, "-mavx512f", "-mavx512dq", "-mavx512vl", "-mavx512bw", "-mprefer-vector-width=512"]
DIRECTIVES = {
    "language_level": 3,
    "cdivision": True,
    "binding": False,
    "cpow": True,
    "auto_pickle": False,
    "show_performance_hints": False,
}


def paths() -> list[tuple[str, int, int, list[str]]]:
    """Name, bits in a real, reals in a vector, and compiler flags, for the machine being built for."""
    machine = sysconfig.get_platform().rpartition("-")[2]
    found = [("generic", bits, 1, ["-fno-tree-vectorize"]) for bits in (32, 64)]
    if machine == "x86_64":
        for name, width, flags in (("sse2", 128, []), ("avx2", 256, AVX2), ("avx512", 512, AVX512)):
            found += [(name, bits, width // bits, flags) for bits in (32, 64)]
    # 32-bit Raspberry Pi OS runs on a 64-bit kernel, so the machine's name alone would mislead.
    elif (sysconfig.get_config_var("MULTIARCH") or "").startswith("arm-") or machine.startswith("armv"):
        found.append(("neon", 32, 4, ["-march=armv7-a", "-mfpu=neon-vfpv4"]))
    elif machine in ("aarch64", "arm64"):
        found += [("neon", bits, 128 // bits, []) for bits in (32, 64)]
    return found


def copies() -> list[tuple[str, str, int, int, list[str]]]:
    """Each module's name and its .pyx, then as `paths`. The design is not worth a copy for every path."""
    found = [(f"{name}_{bits}", "recursions", bits, lanes, flags) for name, bits, lanes, flags in paths()]
    for name, bits, lanes, flags in paths():
        if bits == 64 and name in ("generic", "avx2", "neon"):
            found.append((f"design_{name}", "design", bits, lanes, flags))
    return found


def wanted(runnable: list[str]) -> list[str]:
    """The modules to build, given this processor's paths from the plainest to the widest."""
    names = [name for name, *_ in copies()]
    if BUILD == "runnable":
        return [name for name in names if set(name.split("_")) & set(runnable)]
    # As _kernels.load chooses: the widest copy of each kind, and AVX2 for arrays that do not fill AVX-512.
    chosen = ["avx2_32", "avx2_64"] if "avx512" in runnable else []
    for kind in ("{}_32", "{}_64", "design_{}"):
        chosen.append([name for name in map(kind.format, runnable) if name in names][-1])
    return chosen


def extension(name: str, source: Path, flags: list[str]) -> Extension:
    # `cpu` is imported by the build itself, so it stays free of sanitizers.
    extra = [] if name == "cpu" else os.environ.get("RRBEAM_CFLAGS", "").split()
    return Extension(
        f"rrbeam._kernels.{name}",
        [str(source)],
        include_dirs=[str(KERNELS)],
        depends=sorted(
            str(path) for path in KERNELS.iterdir() if path.suffix in (".h", ".pxd", ".pxi", ".pyx")
        ),
        define_macros=[("Py_LIMITED_API", "0x030B0000")],
        extra_compile_args=[*COMMON_FLAGS, *flags, *extra],
        extra_link_args=extra,
        py_limited_api=True,
    )


class BuildKernels(build_ext):
    """Translates each .pyx once, then compiles a stub for each path that includes the result."""

    extensions: list[Extension]

    def run(self) -> None:
        sources = [str(source) for source in sorted(KERNELS.glob("*.pyx"))]
        cythonize(sources, build_dir=str(GENERATED), compiler_directives=DIRECTIVES, quiet=True)
        for name, pyx, bits, lanes, _ in copies():
            stub = GENERATED / f"{name}.c"
            text = (
                f"#define RB_BITS {bits}\n#define LANES {lanes}\n"
                f"#define PyInit_{pyx} PyInit_{name}\n"
                f'#include "{KERNELS}/{pyx}.c"\n'
            )
            if not stub.exists() or stub.read_text() != text:
                stub.write_text(text)
        self.parallel = min(os.cpu_count() or 1, 4)
        super().run()

    def build_extensions(self) -> None:
        if BUILD != "all":
            cpu, mapped, *others = self.extensions
            self.build_extension(cpu)
            spec = importlib.util.spec_from_file_location("cpu", self.get_ext_fullpath(cpu.name))
            assert spec and spec.loader
            module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            names = wanted([path for path, present in module.features().items() if present])
            chosen = [each for each in others if each.name.rpartition(".")[2] in names]
            self.extensions = [cpu, mapped, *chosen]
        super().build_extensions()


MODULES = [
    *(extension(name, GENERATED / KERNELS / f"{name}.c", []) for name in ("cpu", "mapped")),
    *(extension(name, GENERATED / f"{name}.c", flags) for name, *_, flags in copies()),
]

setup(
    # The harness keeps its own folder in a checkout, and is installed inside the package.
    packages=[*find_packages(include=["rrbeam*"]), "rrbeam.hil", "rrbeam.hil.virtual"],
    package_dir={"rrbeam.hil": "hil"},
    ext_modules=[] if BUILD == "none" else MODULES,
    cmdclass={"build_ext": BuildKernels},
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
