"""The work that gate.py counts. It runs under emulation, and prints a name for each marked stretch."""

import functools
import gc
import os

import numpy as np

import rrbeam as rb
from rrbeam import _kernels
from rrbeam.analysis.throughput import build, workload
from rrbeam.beamformers import ALGORITHMS
from rrbeam.beamformers.block import BlockBeamformer

SNAPSHOTS = 512
#: From one of 64 subbands' refreshes to the next.
WIDE_SNAPSHOTS = 16384


def main() -> None:
    gc.disable()  # A collection would be charged to whichever stretch it fell in.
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
    os.environ["RRBEAM_KERNEL"] = vector
    for elements in (2, 8):
        array, snapshots = workload(elements, 2 * WIDE_SNAPSHOTS)
        first, second = np.split(snapshots.astype("complex64"), 2)
        beamformer = rb.Wideband(array.steering(10), array, dtype="complex64")
        beamformer.process(first)
        source = rb.open(second, sample_rate=1, band=(0.2, 0.1))
        jobs = {
            "wideband": functools.partial(beamformer.process, second),
            "band": functools.partial(source.read),
        }
        for name, job in jobs.items():
            os.getppid()
            job()
            os.getppid()
            print(f"{name} {vector} single M={elements}")


if __name__ == "__main__":
    main()
