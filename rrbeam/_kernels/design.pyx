"""Robust's design: a covariance in, weights out. It holds no GIL and allocates nothing.

setup.py compiles this in double precision, for the plain path and for the target's usual vector path.
tests/reference/robust.py is the same in NumPy.
"""

from .vector cimport *  # no-cython-lint

include "matrices.pxi"  # Inverses and eigenvectors of small Hermitian matrices
include "channels.pxi"  # Which channels to use, and how noisy each is
include "survey.pxi"    # How many emitters there are, and where
include "beam.pxi"      # Which of them is the signal, and the weights that keep it
include "skew.pxi"      # How late each channel is, from all subbands
include "pool.pxi"      # What else the subbands of one stream learn together
