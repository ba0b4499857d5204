"""Every recursion, written once. setup.py compiles this for each instruction set and precision."""

from .vector cimport *  # no-cython-lint

include "kernel.pxi"    # A block of snapshots in, a block of outputs out
include "turns.pxi"     # One thread at a time
include "adaptive.pxi"  # The guards that every adaptive algorithm shares
include "by_time.pxi"   # Snapshots with time along the lanes
include "sg.pxi"        # Full-rank SG and JIO-SG
include "rls.pxi"       # Full-rank RLS and JIO-RLS
include "krylov.pxi"    # MSWF-RLS and AVF
include "mswf_sg.pxi"   # MSWF-SG
include "fixed.pxi"     # Delay-and-sum, and any frozen weights
include "block.pxi"     # The covariance for Smi and Robust
include "subbands.pxi"  # A filter bank, with one of those in each subband
include "fir.pxi"       # A filter for each channel, which may decimate
include "convert.pxi"   # ADC counts to floats
