from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_SIMPLE, PyBUF_WRITABLE, PyBuffer_Release
from cpython.exc cimport PyErr_CheckSignals, PyErr_Clear
from libc.string cimport memset

import numpy

from .buffers import Buffers


cdef extern from "Python.h":
    # Declared without `except`: a refusal only means that the caller must convert the array.
    int try_buffer "PyObject_GetBuffer" (object owner, Py_buffer *view, int flags)

cdef object ndarray = numpy.ndarray
cdef object empty = numpy.empty
cdef object COMPLEX = numpy.dtype("c8" if SINGLE else "c16")
cdef Py_ssize_t VECTOR_BYTES = sizeof(cvec)
cdef double EPSILON = 1.2e-7 if SINGLE else 2.3e-16
# Far below overflow, and far above anything that a healthy recursion reaches.
cdef double HUGE = 1e34 if SINGLE else 1e280


cdef bint borrow(object array, Py_buffer *view, int flags, int dimensions) except -1:
    """Take a view of `array` if it is C-ordered, aligned and of this module's complex type."""
    if type(array) is not ndarray:
        return False
    dtype = array.dtype
    if dtype is not COMPLEX and dtype != COMPLEX:
        return False
    if try_buffer(array, view, flags | PyBUF_C_CONTIGUOUS):
        PyErr_Clear()
        return False
    if view.ndim != dimensions or <size_t>view.buf % sizeof(real):
        PyBuffer_Release(view)
        return False
    return True


cdef class Kernel:
    """One recursion on M channels. Its arrays belong to `buffers`, which Python fills and reads."""

    cdef readonly object buffers
    cdef public long long skipped
    cdef public object frozen  # a Fixed kernel with these weights, kept until they may have changed
    cdef bint diverged
    cdef Py_ssize_t m
    cdef Py_ssize_t beams   # outputs for each snapshot
    cdef Py_ssize_t blocks  # vectors in M elements
    cdef bint paused

    def __cinit__(self, Py_ssize_t m, *_):
        if m < 1:
            raise ValueError("a kernel needs a channel")
        self.m = m
        self.beams = 1
        self.blocks = (m + LANES - 1) // LANES
        self.buffers = Buffers(COMPLEX, LANES)

    cpdef process(self, snapshots, out, owner):
        """Beamform (N, M) snapshots into `out`, or a new array. None means that they need converting.

        The output is (N,) for one beam, and (N, B) for more.
        `owner._on_pause()` is called whenever the recursion asks for it, with the GIL held.
        """
        cdef Py_buffer x, y
        if not borrow(snapshots, &x, PyBUF_SIMPLE, 2):
            return None
        try:
            if x.shape[1] != self.m:
                return None
            if out is None and self.beams == 1:
                out = empty(x.shape[0], COMPLEX)
            elif out is None:
                out = empty((x.shape[0], self.beams), COMPLEX)
            if not borrow(out, &y, PyBUF_WRITABLE, 1 if self.beams == 1 else 2):
                return None
            try:
                if y.shape[0] != x.shape[0] or (self.beams > 1 and y.shape[1] != self.beams) or (
                    <char *>y.buf < <char *>x.buf + x.len and <char *>x.buf < <char *>y.buf + y.len
                ):
                    return None
                self.run_all(<const cplx *>x.buf, x.shape[0], <cplx *>y.buf, owner)
            finally:
                PyBuffer_Release(&y)
        finally:
            PyBuffer_Release(&x)
        return out

    cdef int run_all(self, const cplx *x, Py_ssize_t n, cplx *y, owner) except -1:
        cdef Py_ssize_t done = 0, piece = n if n < 256 else 256 + (1 << 28) // (self.m * self.m)
        cdef unsigned mode
        self.diverged = False
        self.frozen = None
        while done < n:
            with nogil:
                mode = flush_subnormals()
                done += self.run(x + done * self.m, min(n - done, piece), y + done * self.beams)
                restore_mode(mode)
            if self.diverged:
                self.silence(y, done, n - done)
            if self.paused or self.diverged:
                self.paused = False
                owner._on_pause()
            if done < n:
                PyErr_CheckSignals()
        return 0

    cdef Py_ssize_t run(self, const cplx *x, Py_ssize_t n, cplx *y) noexcept nogil:
        """Returns how many snapshots were done: fewer than n only when `paused` or `diverged`."""
        return n

    cdef void silence(self, cplx *y, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        """Give 0 in every beam for `count` snapshots from `first` on."""
        memset(y + first * self.beams, 0, count * self.beams * sizeof(cplx))

    cdef cplx *weight_rows(self, Py_ssize_t beams) except NULL:
        """The buffer "w": M weights for each of `beams` beams, one row after another."""
        if beams < 1:
            raise ValueError("a kernel needs a beam")
        self.beams = beams
        return <cplx *>self.numbers("w", "complex", beams * self.m)

    cdef cvec *vectors(self, name, Py_ssize_t rows, Py_ssize_t length, bint flat=False) except NULL:
        return <cvec *><size_t>self.buffers.vectors(name, rows, length, flat)

    cdef void *numbers(self, name, kind, Py_ssize_t count) except NULL:
        return <void *><size_t>self.buffers.numbers(name, kind, count)

    cdef void *scratch(self, size_t size) except NULL:
        return <void *><size_t>self.buffers.scratch(size)
