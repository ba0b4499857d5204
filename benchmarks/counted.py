"""The work that gate.py counts. It runs under emulation, and prints a name for each marked stretch."""

import os

import numpy as np

from rrbeam import _kernels
from rrbeam.analysis.throughput import build, hold_refreshes, workload
from rrbeam.beamformers import ALGORITHMS

SNAPSHOTS = 512


def main() -> None:
    vector = _kernels.KERNEL
    for path, elements in ((vector, 4), (vector, 16), (vector, 32), ("generic", 16)):
        os.environ["RRBEAM_KERNEL"] = path
        array, snapshots = workload(elements, SNAPSHOTS)
        for algorithm in ALGORITHMS:
            for precision, dtype in (("single", "complex64"), ("double", "complex128")):
                beamformer = build(algorithm, array, 4, dtype)
                if beamformer.kernel != path:
                    continue
                x, out = snapshots.astype(dtype), np.empty(SNAPSHOTS, dtype)
                hold_refreshes(beamformer, x)
                beamformer.process(x[:64])
                os.getppid()
                beamformer.process(x, out=out)
                os.getppid()
                print(f"{algorithm} {path} {precision} M={elements}")


if __name__ == "__main__":
    main()
