from libc.math cimport INFINITY, atan2, cbrt, copysign, cos, exp, fabs, log, sin, sqrt
from libc.string cimport memcpy, memset

import numpy

from .buffers import Buffers

# LAPACK needs the GIL or SciPy, and at these sizes its calls cost more than the arithmetic.
# A vector of M elements takes `blocks` complex vectors, with zeros after its end. A matrix is M of those.

# Double precision's rounding error, with room for a sum of many terms.
cdef double ROUNDING = 1e-14


cdef inline cplx at(const cvec *v, size_t i) noexcept nogil:
    cdef const real *part = <const real *>(v + i // LANES) + i % LANES
    return z_make(part[0], part[LANES])


cdef inline void put(cvec *v, size_t i, cplx z) noexcept nogil:
    cdef real *part = <real *>(v + i // LANES) + i % LANES
    part[0], part[LANES] = z.re, z.im


cdef inline void add(cvec *out, cplx z, const cvec *v, Py_ssize_t blocks) noexcept nogil:
    subtract(out, out, z_scale(z, -1), v, blocks)


cdef inline void multiply(cvec *out, const cvec *a, const cvec *b, Py_ssize_t blocks) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(blocks):
        out[i] = c_mul(a[i], b[i])


cdef void product(
    cvec *out, Py_ssize_t blocks, const cvec *A, Py_ssize_t pitch,
    const cvec *v, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    """`blocks` vectors of Σ vᵢAᵢ, for start ≤ i < stop. Columns lie `pitch` apart."""
    cdef Py_ssize_t i, n, whole = blocks - blocks % 4
    cdef const cvec *column
    cdef cvec factor, first, second, third, fourth
    for n in range(0, whole, 4):
        first = second = third = fourth = c_zero()
        for i in range(start, stop):
            factor, column = c_all(at(v, i)), A + i * pitch + n
            first = c_mul_add(first, c_in_registers(column[0]), factor)
            second = c_mul_add(second, c_in_registers(column[1]), factor)
            third = c_mul_add(third, c_in_registers(column[2]), factor)
            fourth = c_mul_add(fourth, c_in_registers(column[3]), factor)
        out[n], out[n + 1], out[n + 2], out[n + 3] = first, second, third, fourth
    for n in range(whole, blocks):
        first = c_zero()
        for i in range(start, stop):
            first = c_add(first, c_mul(A[i * pitch + n], c_all(at(v, i))))
        out[n] = first


cdef void order(Py_ssize_t *index, const double *values, Py_ssize_t count) noexcept nogil:
    """The indices that sort `values`, least first."""
    cdef Py_ssize_t i, j
    for i in range(count):
        j = i
        while j and values[index[j - 1]] > values[i]:
            index[j] = index[j - 1]
            j -= 1
        index[j] = i


cdef inline void update_pair(
    cvec *A, Py_ssize_t pitch, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t j, bint both,
    const cvec *u, const cvec *p, const cvec *v, const cvec *q
) noexcept nogil:
    """A ← A - upᴴ - vqᴴ, on some vectors of columns j and j + 1. A pair halves the loads."""
    cdef Py_ssize_t i
    cdef cvec x, y, p0 = c_all(z_conj(at(p, j))), q0 = c_all(z_conj(at(q, j)))
    cdef cvec p1 = c_all(z_conj(at(p, j + both))), q1 = c_all(z_conj(at(q, j + both)))
    A += j * pitch
    for i in range(start, stop):
        x, y = c_in_registers(u[i]), c_in_registers(v[i])
        A[i] = c_mul_sub(c_mul_sub(A[i], x, p0), y, q0)
        if both:
            A[pitch + i] = c_mul_sub(c_mul_sub(A[pitch + i], x, p1), y, q1)


cdef void invert(cvec *A, cvec *work, Py_ssize_t m, Py_ssize_t blocks) noexcept nogil:
    """Gauss-Jordan sweeps, two to a pass, turn a positive definite A into 2I - A⁻¹. `work` is four vectors.

    Only A[j][i] with i ≤ j is read and valid.
    """
    cdef Py_ssize_t j, k, n
    cdef cvec *u
    cdef cvec *over = work + 2 * blocks  # each pivot's column, over that pivot
    cdef double pivot
    for k in range(0, m, 2):
        clear(work, 4 * blocks)
        for n in range(min(2, m - k)):
            u = work + n * blocks
            copy(u, A + (k + n) * blocks, (k + n) // LANES + 1)
            for j in range(k + n + 1, m):
                put(u, j, z_conj(at(A + j * blocks, k + n)))
            if n:
                subtract(u, u, z_conj(at(over, k + 1)), work, blocks)
            # With 1 taken off the pivot, the update that would clear its row divides that row instead.
            pivot = max(at(u, k + n).re, ROUNDING * ROUNDING)
            put(u, k + n, z_make(pivot - 1, 0))
            scale(over + n * blocks, u, 1 / pivot, blocks)
        for j in range(0, m, 2):
            n = min((j + 1) // LANES + 1, blocks)
            update_pair(A, blocks, 0, n, j, j + 1 < m, work, over, work + blocks, over + blocks)


cdef class Arrays:
    """Owns the memory of the classes below. Python reads the named parts through `buffers`."""

    cdef readonly object buffers
    cdef Py_ssize_t size, blocks

    def __cinit__(self, Py_ssize_t size, *_):
        self.size, self.blocks = size, (size + LANES - 1) // LANES
        self.buffers = Buffers(numpy.dtype(complex), LANES)

    cdef cvec *spare(self, Py_ssize_t rows) except NULL:
        return <cvec *><size_t>self.buffers.scratch(rows * self.blocks * sizeof(cvec))

    cdef void *scratch(self, size_t size) except NULL:
        return <void *><size_t>self.buffers.scratch(size)

    cdef cvec *rows(self, name, value) except NULL:
        cdef cvec *start = <cvec *><size_t>self.buffers.vectors(name, *value.shape)
        self.buffers[name] = value
        return start

    cdef double *reals(self, name, value) except NULL:
        cdef double *start = <double *><size_t>self.buffers.numbers(name, "double", numpy.size(value))
        self.buffers[name] = value
        return start


cdef class Eigen(Arrays):
    """A = QTQᴴ by Householder's reflections, with T real and tridiagonal.

    All its eigenvalues come from the QL algorithm, and the few eigenvectors that are wanted from inverse
    iteration. A's mean eigenvalue must be near 1.
    """

    cdef cvec *A       # destroyed: column k ends as the v of the k-th reflection, I - vvᴴ
    cdef cvec *work
    cdef cvec *phases  # which make T real
    cdef double *diagonal
    cdef double *beside
    cdef double *values  # in no order
    cdef double *pivots

    def __cinit__(self, Py_ssize_t size):
        self.A, self.work, self.phases = self.spare(size), self.spare(4), self.spare(1)
        self.values = <double *>self.scratch(4 * size * sizeof(double))
        self.diagonal, self.beside = self.values + size, self.values + 2 * size
        self.pivots = self.values + 3 * size

    cdef void reduce(self) noexcept nogil:
        cdef Py_ssize_t i, j, k, first, n, m = self.size, blocks = self.blocks
        cdef cvec *v
        cdef cvec *q = self.work
        cdef cplx lead, turn, phase = z_make(1, 0)
        cdef double length, size
        for k in range(m):
            v = self.A + k * blocks
            self.diagonal[k] = at(v, k).re
            put(self.phases, k, phase)
            for i in range(k - k % LANES, k + 1):
                put(v, i, z_make(0, 0))
            first = (k + 1) // LANES
            n = blocks - first
            self.beside[k] = length = sqrt(norm2(v + first, n)) if k + 1 < m else 0
            if not length > 0:
                continue
            lead = at(v, k + 1)
            size = sqrt(z_power(lead))
            turn = z_scale(lead, 1 / size) if size > ROUNDING * length else z_make(1, 0)
            phase = z_mul(phase, z_scale(turn, -1))
            put(v, k + 1, z_scale(turn, size + length))
            scale(v + first, v + first, 1 / sqrt(length * (size + length)), n)
            product(q + first, n, self.A + first, blocks, v, k + 1, m)
            add(q + first, z_scale(dot(v + first, q + first, n), -0.5), v + first, n)
            for j in range(k + 1, m, 2):
                update_pair(self.A, blocks, first, blocks, j, j + 1 < m, v, q, q, v)

    cdef void solve(self) noexcept nogil:
        """Pal, Walker and Kahan's form of QL, which needs no roots. e holds the squares of T's `beside`."""
        cdef Py_ssize_t i, low, high, _sweep, m = self.size
        cdef double *d = self.values
        cdef double *e = self.pivots
        cdef double shift, c, s, p, r, gamma, before
        self.reduce()
        for i in range(m):
            d[i], e[i] = self.diagonal[i], self.beside[i] ** 2
        for low in range(m):
            for _sweep in range(64):  # Two or three do it.
                high = low
                while high < m - 1 and e[high] > (ROUNDING * (fabs(d[high]) + 1e-3)) ** 2:
                    high += 1
                if high == low:
                    break
                r = (d[low + 1] - d[low]) / 2
                shift = d[low] - e[low] / (r + copysign(sqrt(r * r + e[low]), r))  # Wilkinson's
                c, s, gamma = 1, 0, d[high] - shift
                p = gamma * gamma
                for i in range(high - 1, low - 1, -1):
                    r = p + e[i]
                    e[i + 1] = s * r
                    before, s = gamma, e[i] / r
                    if p > 0:
                        c = p / r
                        gamma = c * (d[i] - shift) - s * before
                        p = gamma * gamma * (r / p)
                    else:
                        p, c, gamma = c * e[i], 0, -before
                    d[i + 1] = before + d[i] - gamma
                e[low], d[low] = s * p, shift + gamma

    cdef void vectors(self, cvec *E, const Py_ssize_t *which, Py_ssize_t count) noexcept nogil:
        """A row of E for each of `which` eigenvalues."""
        cdef Py_ssize_t i, k, first, blocks = self.blocks
        cdef cvec *v
        cdef cvec *y
        for i in range(count):
            self.iterate(E, i, self.values[which[i]])
        for i in range(count):
            multiply(E + i * blocks, E + i * blocks, self.phases, blocks)
        for k in range(self.size - 2, -1, -1):
            first = (k + 1) // LANES
            v = self.A + k * blocks + first
            for i in range(count):
                y = E + i * blocks + first
                subtract(y, y, dot(v, y, blocks - first), v, blocks - first)

    cdef void iterate(self, cvec *E, Py_ssize_t row, double value) noexcept nogil:
        """T's eigenvector for a value, apart from those in the earlier rows, which may share it."""
        cdef Py_ssize_t i, _step, m = self.size, blocks = self.blocks
        cdef const double *e = self.beside
        cdef double *inverse = self.pivots  # of D, in T - value = LDLᵀ
        cdef cvec *y = E + row * blocks
        cdef unsigned long long seed = row + 1
        cdef double last = 0, tiny = ROUNDING * (fabs(value) + ROUNDING)
        y[blocks - 1] = c_zero()
        for i in range(m):
            last = self.diagonal[i] - value - (e[i - 1] ** 2 * inverse[i - 1] if i else 0)
            inverse[i] = 1 / (last if fabs(last) > tiny else tiny)
            seed = seed * 6364136223846793005ULL + 1  # Knuth's generator gives a start with no symmetry.
            put(y, i, z_make(<long long>seed, 0))
        for _step in range(2):
            for i in range(m):
                last = at(y, i).re - (e[i - 1] * inverse[i - 1] * last if i else 0)
                put(y, i, z_make(last, 0))
            for i in range(m - 1, -1, -1):
                last = at(y, i).re * inverse[i] - e[i] * inverse[i] * last
                put(y, i, z_make(last, 0))
            for i in range(row):
                subtract(y, y, dot(E + i * blocks, y, blocks), E + i * blocks, blocks)
            scale(y, y, 1 / sqrt(norm2(y, blocks)), blocks)
