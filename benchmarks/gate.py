"""The regression gate: instructions a snapshot, counted under qemu, against a committed baseline.

Counts do not move with the machine's load. They do move with the compiler, which the baseline records.
"""

import argparse
import json
import os
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path

from .counted import SNAPSHOTS, WIDE_SNAPSHOTS

HERE = Path(__file__).parent
BUILD = HERE.parent / "build"
ALLOWED = 1.10
#: For each machine: the emulator, the number of getppid, which marks the stretches, and the compiler.
MACHINES = {
    "x86_64": (["qemu-x86_64", "-cpu", "Haswell-v4"], 110, "x86_64-linux-gnu-gcc"),
    "aarch64": (["qemu-aarch64", "-cpu", "cortex-a72"], 173, "aarch64-linux-gnu-gcc"),
    "armv7l": (["qemu-arm", "-cpu", "cortex-a15"], 64, "arm-linux-gnueabihf-gcc"),
}


def count(machine: str, python: str | None) -> dict[str, float]:
    emulator, mark, _ = MACHINES[machine]
    if shutil.which(emulator[0]) is None:
        sys.exit(f"{emulator[0]} is missing: apt install qemu-user")
    major = int(re.findall(r"version (\d+)", _output(emulator[0], "--version"))[0])
    BUILD.mkdir(exist_ok=True)
    plugin = BUILD / f"count_instructions_{machine}.so"
    defines = [f"-DMARK={mark}", f"-DPLUGIN_VERSION={1 if major < 9 else 2}"]
    _output("cc", "-O2", "-shared", "-fPIC", *defines, str(HERE / "count_instructions.c"), "-o", str(plugin))
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("RRBEAM", "OPENBLAS"))
    }
    environment |= {"QEMU_PLUGIN": str(plugin), "OPENBLAS_NUM_THREADS": "1", "PYTHONHASHSEED": "0"}
    command = [python] if python else [*emulator, sys.executable]
    run = subprocess.run(
        [*command, str(HERE / "counted.py")], env=environment, capture_output=True, text=True
    )
    if run.returncode:
        sys.exit(f"the counted run failed:\n{run.stderr[-2000:]}")
    totals = re.findall(r"^instructions (\d+)$", run.stderr, re.MULTILINE)[1::2]
    return {
        name: round(int(total) / (WIDE_SNAPSHOTS if "band " in name else SNAPSHOTS), 1)
        for name, total in zip(run.stdout.splitlines(), totals, strict=True)
    }


def regressions(counts: dict[str, float], baseline: dict[str, float]) -> list[str]:
    problems = [
        f"{name}: in only one of this run and the baseline" for name in counts.keys() ^ baseline.keys()
    ]
    for name, now in counts.items():
        if now > ALLOWED * baseline.get(name, now):
            problems.append(
                f"{name}: {now:,.0f} instructions, {now / baseline[name] - 1:.0%} over the baseline"
            )
    return problems


def weak_vectors(counts: dict[str, float]) -> list[str]:
    """NEON must at least halve the plain path's instructions at M = 16 in single precision."""
    return [
        f"{name}: {now:,.0f} instructions, over half of the plain path's {plain:,.0f}"
        for name, now in counts.items()
        if name.endswith("neon single M=16") and now > (plain := counts[name.replace("neon", "generic")]) / 2
    ]


def _output(*command: str) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--machine", choices=MACHINES, default=platform.machine())
    parser.add_argument("--python", help="a launcher that already runs that machine's Python under qemu")
    parser.add_argument("--update", action="store_true", help="make this run the baseline")
    options = parser.parse_args()
    counts = count(options.machine, options.python)
    compiler = "gcc " + _output(MACHINES[options.machine][2], "-dumpfullversion").strip()
    path = HERE / "baselines" / f"{options.machine}.json"
    if options.update:
        path.write_text(json.dumps({"compiler": compiler, "instructions": counts}, indent=1) + "\n")
    baseline = json.loads(path.read_text())
    problems = regressions(counts, baseline["instructions"])
    if problems and baseline["compiler"] != compiler:
        problems.append(f"The baseline is from {baseline['compiler']}, not {compiler}: make a new one.")
    if problems := problems + (weak_vectors(counts) if options.machine == "aarch64" else []):
        sys.exit("\n".join(problems))
    worst = max(now / baseline["instructions"][name] for name, now in counts.items())
    print(f"{len(counts)} counts on {options.machine} hold, at up to {worst:.1%} of the baseline")


if __name__ == "__main__":
    main()
