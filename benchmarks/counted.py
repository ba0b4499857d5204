"""The work that gate.py counts. It runs under emulation, and prints a name for each marked stretch."""

import os

import numpy as np

from rrbeam import _kernels
from rrbeam.analysis.throughput import build, workload
from rrbeam.beamformers import ALGORITHMS
from rrbeam.beamformers.block import BlockBeamformer

SNAPSHOTS = 512


def main() -> None:
    vector = _kernels.KERNEL
    for path, elements in ((vector, 4), (vector, 16), (vector, 32), ("generic", 16)):
        os.environ["RRBEAM_KERNEL"] = path
        array, snapshots = workload(elements, 2 * SNAPSHOTS)
        for algorithm in ALGORITHMS:
            for precision, dtype in (("single", "complex64"), ("double", "complex128")):
                beamformer = build(algorithm, array, 4, dtype)
                if beamformer.kernel != path:
                    continue
                x, out = snapshots.astype(dtype), np.empty(SNAPSHOTS, dtype)
                # The count takes in Smi's and Robust's two usual refreshes, after their quick first ones.
                beamformer.process(x[: SNAPSHOTS if isinstance(beamformer, BlockBeamformer) else 64])
                os.getppid()
                beamformer.process(x[SNAPSHOTS:], out=out)
                os.getppid()
                print(f"{algorithm} {path} {precision} M={elements}")


if __name__ == "__main__":
    main()
