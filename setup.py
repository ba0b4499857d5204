"""Builds the kernels: one abi3 module for each instruction set and precision of the target."""

import os
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

KERNELS = Path("rrbeam/_kernels")
GENERATED = Path("build/generated")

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


def extension(name: str, source: Path, flags: list[str]) -> Extension:
    return Extension(
        f"rrbeam._kernels.{name}",
        [str(source)],
        include_dirs=[str(KERNELS)],
        depends=sorted(
            str(path) for path in KERNELS.iterdir() if path.suffix in (".h", ".pxd", ".pxi", ".pyx")
        ),
        define_macros=[("Py_LIMITED_API", "0x030B0000")],
        extra_compile_args=[*COMMON_FLAGS, *flags, *os.environ.get("RRBEAM_CFLAGS", "").split()],
        py_limited_api=True,
    )


class BuildKernels(build_ext):
    """Translates each .pyx once, then compiles a stub for each path that includes the result."""

    def run(self) -> None:
        for source in sorted(KERNELS.glob("*.pyx")):
            cythonize(str(source), build_dir=str(GENERATED), compiler_directives=DIRECTIVES, quiet=True)
        for name, pyx, bits, lanes, _ in copies():
            stub = GENERATED / f"{name}.c"
            text = (
                f"#define RB_BITS {bits}\n#define LANES {lanes}\n"
                f"#define PyInit_{pyx} PyInit_{name}\n"
                f'#include "{KERNELS}/{pyx}.c"\n'
            )
            if not stub.exists() or stub.read_text() != text:
                stub.write_text(text)
        if self.editable_mode:  # pip would start afresh in a temporary folder at every `make`.
            self.build_lib, self.build_temp = "build/editable/lib", "build/editable/temp"
        self.parallel = min(os.cpu_count() or 1, 4)
        super().run()


setup(
    # The harness keeps its own folder in a checkout, and is installed inside the package.
    packages=[*find_packages(include=["rrbeam*"]), "rrbeam.hil", "rrbeam.hil.virtual"],
    package_dir={"rrbeam.hil": "hil"},
    ext_modules=[
        extension("cpu", GENERATED / KERNELS / "cpu.c", []),
        *(extension(name, GENERATED / f"{name}.c", flags) for name, *_, flags in copies()),
    ],
    cmdclass={"build_ext": BuildKernels},
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
