"""Every recursion, written once. setup.py compiles this for each instruction set and precision."""

from cpython.buffer cimport *  # no-cython-lint
from cpython.exc cimport PyErr_CheckSignals, PyErr_Clear
from libc.limits cimport LLONG_MAX
from libc.math cimport INFINITY, fabs, frexp, isfinite, ldexp, pow, sqrt
from libc.stdint cimport int16_t
from libc.string cimport memcpy, memset, strcmp

from .vector cimport *  # no-cython-lint

import numpy

from .buffers import Buffers

include "kernel.pxi"    # A block of snapshots in, a block of outputs out
include "adaptive.pxi"  # The guards that every adaptive algorithm shares
include "by_time.pxi"   # Snapshots with time along the lanes
include "sg.pxi"        # Full-rank SG and JIO-SG
include "rls.pxi"       # Full-rank RLS and JIO-RLS
include "krylov.pxi"    # MSWF-RLS and AVF
include "mswf_sg.pxi"   # MSWF-SG
include "block.pxi"     # Fixed weights, and the covariance for Smi and Robust
include "convert.pxi"   # ADC counts to floats
