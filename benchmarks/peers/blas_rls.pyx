"""Constrained RLS as a compiled loop on OpenBLAS, with every saving that needs no kernel of its own.

1/α is folded into a scalar, and the output comes from Pr and a recursion for aᴴPa, so a snapshot costs
one hemv, one her and two short inner products.
"""

cimport cython
from scipy.linalg.cython_blas cimport chemv, cher, zhemv, zher

import numpy as np

ctypedef fused sample:
    float complex
    double complex


cdef inline void hemv(int m, sample *P, const sample *x, sample *out) noexcept nogil:
    cdef int step = 1
    cdef sample one = 1, zero = 0
    if sample is cython.floatcomplex:
        chemv("U", &m, &one, P, &m, <sample *>x, &step, &zero, out, &step)
    else:
        zhemv("U", &m, &one, P, &m, <sample *>x, &step, &zero, out, &step)


cdef inline void her(int m, double factor, sample *x, sample *P) noexcept nogil:
    cdef int step = 1
    cdef float short_factor = factor
    if sample is cython.floatcomplex:
        cher("U", &m, &short_factor, x, &step, P, &m)
    else:
        zher("U", &m, &factor, x, &step, P, &m)


cdef inline sample inner(int m, const sample *a, const sample *b) noexcept nogil:
    cdef sample total = 0
    cdef int i
    for i in range(m):
        total = total + a[i].conjugate() * b[i]
    return total


def rls(sample[:, ::1] x, sample[::1] a, double forgetting, double delta, sample[::1] y):
    cdef int m = x.shape[1]
    cdef sample[:, ::1] P = delta * np.eye(m, dtype=np.asarray(a).dtype)
    cdef sample[::1] g = np.array(a)
    cdef double scale = 1, aPa = 0, factor
    cdef sample aPr
    cdef Py_ssize_t i, j, k
    with nogil:
        for i in range(x.shape[0]):
            if i % 256 == 0:
                for j in range(m):
                    for k in range(m):
                        P[j, k] = <sample>(P[j, k] * scale)
                scale = 1
                hemv(m, &P[0, 0], &a[0], &g[0])
                aPa = inner(m, &a[0], &g[0]).real
            hemv(m, &P[0, 0], &x[i, 0], &g[0])
            aPr = inner(m, &a[0], &g[0])
            y[i] = <sample>(aPr * (1 / aPa))
            factor = scale / (forgetting + scale * inner(m, &x[i, 0], &g[0]).real)
            her(m, -factor, &g[0], &P[0, 0])
            aPa -= factor * (aPr.real * aPr.real + aPr.imag * aPr.imag)
            scale /= forgetting
