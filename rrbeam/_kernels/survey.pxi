# The covariance of the m channels in use, over its noise power, is taken to be
#
#     R = I + Σ (λᵢ - 1) eᵢeᵢᴴ        i = 0 … K - 1, strongest first
#
# A steering vector v has ‖v‖² = m and coordinates cᵢ = eᵢᴴv. Its tails say how much of it is left
# outside the strongest eigenvectors:
#
#     t₀ = m        tᵢ₊₁ = tᵢ - |cᵢ|²
#
# An emitter's vector has a small t_K. The directions at which t_K dips are MUSIC's peaks.

# Noise exceeds its Marchenko-Pastur edge by this many Tracy-Widom scales in one run of a hundred.
cdef double EDGE_MARGIN = 0.5
# Real noise is white to about a decibel, however long one averages.
cdef double LEAST_EDGE = 1.25
# Two vectors with |aᴴb| over this share of m are one emitter's. It is a quarter of a beamwidth.
cdef double ALIKE = 0.9
# The most that one step of a search turns the elements, in radians rms: to where ALIKE ends.
cdef double STRIDE = 0.4


cdef inline cvec turned(cvec v, vec angle) noexcept nogil:
    """v exp(j angle), for a few radians at most: a Taylor series for an eighth of it, squared three times."""
    cdef int n
    cdef cvec z = c_make(v_all(1), v_all(0))
    cdef vec x
    for n in range(9, 0, -1):
        x = v_mul(angle, v_all(0.125 / n))
        z = c_make(v_sub(v_all(1), v_mul(x, z.im)), v_mul(x, z.re))
    for n in range(3):
        z = c_mul(z, z)
    return c_mul(v, z)


cdef class Table(Arrays):
    """The plane waves of many directions, with the directions along the lanes."""

    cdef Py_ssize_t elements, dimensions, pitch
    cdef double *points  # a row for each direction
    cdef cvec *slopes    # a row for each of its coordinates: j times how fast each element's phase turns
    cdef cvec *waves     # a row for each element
    cdef double *t       # the tails of every direction, a row of `pitch` for each of 0 … K

    def __cinit__(self, Py_ssize_t size, points, slopes, waves):
        self.elements, self.dimensions = slopes.shape
        shapes = (size, self.dimensions), (self.elements, size)
        if (points.shape, waves.shape) != shapes or self.dimensions > 3:
            raise ValueError("a table has a column for each point, and a point has up to three coordinates")
        self.points, self.slopes = self.reals("points", points), self.rows("slopes", 1j * slopes.T)
        self.waves = self.rows("waves", waves)
        self.pitch = self.blocks * LANES
        self.t = <double *>self.scratch(self.elements * self.pitch * sizeof(double))

    cdef void column(self, cvec *v, const cvec *gains, Py_ssize_t point) noexcept nogil:
        cdef Py_ssize_t i
        v[(self.elements - 1) // LANES] = c_zero()
        for i in range(self.elements):
            put(v, i, z_mul(at(gains, i), at(self.waves + i * self.blocks, point)))


cdef class Survey(Channels):
    """What one covariance shows, whatever the look. `neighbours` has a row for each point of `grid`."""

    cdef readonly Py_ssize_t count, found  # K, and how many peaks
    cdef double noise
    cdef double *lam
    cdef cvec *E
    cdef cvec *given
    cdef cvec *gains  # `given`, for the scaled channels
    cdef cvec *turn   # what the channels' skew multiplies every vector by
    cdef cvec *work
    cdef cplx *c

    cdef Table grid
    cdef int *neighbours  # of each grid point
    cdef Py_ssize_t around
    cdef Py_ssize_t *dips
    cdef cvec *peaks
    cdef double *points
    cdef double *residuals  # t_K
    cdef Py_ssize_t *best   # the peaks in order of fit

    def __cinit__(self, Py_ssize_t size, double precision, Table grid=None, neighbours=None):
        self.lam, self.E = self.reals("lam", numpy.zeros(size)), self.rows("E", numpy.zeros((size, size)))
        self.given, self.gains = self.rows("given", numpy.ones((1, size))), self.spare(1)
        self.turn = self.rows("turn", numpy.ones((1, size)))
        self.work, self.c = self.spare(4), <cplx *>self.scratch(4 * size * sizeof(cplx))
        self.grid = grid
        if grid is not None:
            if grid.elements != size or len(neighbours) != grid.size:
                raise ValueError("the grid is for another array")
            self.around = neighbours.shape[1]
            self.neighbours = <int *>self.scratch(neighbours.size * sizeof(int))
            indices = numpy.ascontiguousarray(neighbours, numpy.intc)
            memcpy(self.neighbours, <void *><size_t>indices.ctypes.data, indices.nbytes)
            self.dips = <Py_ssize_t *>self.scratch(grid.size * sizeof(Py_ssize_t))
            self.peaks, self.best = self.spare(size), <Py_ssize_t *>self.scratch(size * sizeof(Py_ssize_t))
            self.points = self.reals("points", numpy.zeros((size, 3)))
            self.residuals = self.reals("residuals", numpy.zeros(size))

    def use(self, gains):
        """(M,) gains that multiply every plane wave in the grid. Without a grid, a steering vector."""
        self.buffers["given"] = gains
        self.buffers["expected"] = abs(gains) ** 2 / numpy.mean(abs(gains) ** 2)

    def read(self, covariance, double snapshots, bint guess=False, Py_ssize_t count=-1):
        """Survey the lower triangle of an (M, M) covariance. `count` overrides K."""
        lower = numpy.ascontiguousarray(covariance, complex)
        if lower.size != self.size * self.size:
            raise ValueError("the covariance is for another array")
        self.survey(<const cplx *><size_t>lower.ctypes.data, snapshots, guess, count)

    cdef void survey(self, const cplx *lower, double snapshots, bint guess, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i, twin
        cdef double power = 0, misfit
        self.count = self.found = self.m = 0
        for i in range(self.size):
            power += lower[i * self.size + i].re / self.size
        if not 1e-250 < power < INFINITY:
            return
        self.lower, self.unit, self.snapshots = lower, 1 / power, snapshots
        self.screen(-1, guess)
        for i in range(self.size):
            if self.fault[i] == DOUBLED:  # One of the two is in its right place: the one that fits better.
                twin = <Py_ssize_t>self.twin[i]
                self.screen(twin, guess)
                misfit = self.decompose(count)
                self.screen(i, guess)
                if self.decompose(count) <= misfit:
                    return
                self.screen(twin, guess)
                break
        self.decompose(count)

    cdef double decompose(self, Py_ssize_t count) noexcept nogil:
        """Set K, λ, E and the peaks. Returns how badly the peaks fit, or else the steering vector."""
        cdef Py_ssize_t i, m = self.m
        cdef double *values = self.eigen.values
        cdef double misfit = 0
        self.load(self.eigen.A, -1)
        self.eigen.solve()
        for i in range(self.size):
            self.x[i] = -values[i]
        order(self.index, self.x, self.size)
        for i in range(m):
            self.lam[i] = max(values[self.index[i]], self.precision * values[self.index[0]])
        self.noise = 0
        for i in range(m - 1, -1, -1):
            self.noise += self.lam[i]
            self.x[i] = self.noise / (m - i)  # the noise, if i eigenvalues are emitters
        i = min(max(count, 0), m - 1)
        while count < 0 and i < m - 1 and self.lam[i] > self.edge(i) * self.x[i]:
            i += 1
        self.count = i
        self.noise = self.x[self.count]
        for i in range(m):
            self.lam[i] /= self.noise
        self.eigen.vectors(self.E, self.index, self.count)
        self.prepare(self.gains, self.given)
        self.found = 0
        if self.grid is None or not self.count:
            return self.coordinates(self.c, self.gains)
        self.find_peaks()
        for i in range(min(self.count, self.found)):
            misfit += self.residuals[self.best[i]]
        return misfit + m * max(self.count - self.found, 0)

    cdef double edge(self, Py_ssize_t k) noexcept nogil:
        """With k emitters, how far the largest of the noise's eigenvalues may be over their mean."""
        cdef double left = self.m - k, free = self.snapshots - k, root
        if free <= 2:  # So few snapshots cannot tell one more emitter from noise.
            return INFINITY
        root = sqrt(free) + sqrt(left)
        return max(root * (root + EDGE_MARGIN * cbrt(root / sqrt(free * left))) / free, LEAST_EDGE)

    cdef double prepare(self, cvec *v, const cvec *given) noexcept nogil:
        """A vector as the scaled channels see it, with ‖v‖² = m. Returns what it was divided by."""
        cdef Py_ssize_t i
        cdef double length
        for i in range(self.blocks):
            v[i] = c_scale(c_mul(given[i], self.turn[i]), v_load(self.scale + i * LANES))
        length = sqrt(norm2(v, self.blocks) / self.m)
        scale(v, v, 1 / length, self.blocks)
        return length

    cdef double coordinates(self, cplx *c, const cvec *v) noexcept nogil:
        """Set c, and return t_K."""
        cdef Py_ssize_t i
        cdef double tail = self.m
        for i in range(self.count):
            c[i] = dot(self.E + i * self.blocks, v, self.blocks)
            tail -= z_power(c[i])
        return max(tail, ROUNDING * self.m)

    cdef void tails(self, Table table, const cvec *gains) noexcept nogil:
        """A few directions at a time, which stay in the cache for all K eigenvectors."""
        cdef Py_ssize_t i, n, first, width, blocks = self.blocks
        cdef cvec *rows = self.eigen.A
        cdef cvec[4] sums
        cdef vec *t
        for i in range(self.count):
            for n in range(blocks):
                rows[i * blocks + n] = c_conj_mul(self.E[i * blocks + n], gains[n])
        for first in range(0, table.blocks, 4):
            t, width = <vec *>table.t + first, min(4, table.blocks - first)
            for n in range(width):
                t[n] = v_all(self.m)
            for i in range(self.count):
                product(sums, width, table.waves + first, table.blocks, rows + i * blocks, 0, self.size)
                for n in range(width):
                    t[table.blocks + n] = v_sub(t[n], c_power(sums[n]))
                t += table.blocks

    cdef bint alike(self, const cvec *a, const cvec *b) noexcept nogil:
        return z_power(dot(a, b, self.blocks)) > (ALIKE * self.m) ** 2

    cdef void find_peaks(self) noexcept nogil:
        """Descend from the deepest dips on the grid to K + 1 peaks. Of two alike, the better stays."""
        cdef Py_ssize_t i, n, k, dips = 0, size = self.grid.size, dimensions = self.grid.dimensions
        cdef const double *t = self.grid.t + self.count * self.grid.pitch
        cdef cvec *v
        cdef double[3] point
        cdef double residual
        self.tails(self.grid, self.gains)
        for i in range(size):
            for n in range(self.around):
                k = self.neighbours[i * self.around + n]
                if 0 <= k < size and t[k] < t[i]:
                    break
            else:
                self.dips[dips] = i
                dips += 1
        while dips and self.found <= self.count:
            k = 0
            for i in range(dips):
                k = i if t[self.dips[i]] < t[self.dips[k]] else k
            dips -= 1
            i, self.dips[k] = self.dips[k], self.dips[dips]
            v = self.peaks + self.found * self.blocks
            self.grid.column(v, self.gains, i)
            memcpy(point, self.grid.points + i * dimensions, dimensions * sizeof(double))
            self.descend(v, point, self.grid, self.count, 0)
            residual, k = self.coordinates(self.c, v), 0
            while k < self.found and not self.alike(v, self.peaks + k * self.blocks):
                k += 1
            if k == self.found or residual < self.residuals[k]:
                copy(self.peaks + k * self.blocks, v, self.blocks)
                memcpy(self.points + 3 * k, point, dimensions * sizeof(double))
                self.residuals[k] = residual
                self.found += k == self.found
        order(self.best, self.residuals, self.found)

    cdef void descend(self, cvec *v, double *z, Table table, Py_ssize_t n, double pull) noexcept nogil:
        """Gauss-Newton steps that move v, and its point z, to the least tₙ exp(pull ‖z‖²).

        With a `pull`, z stays within ‖z‖ ≤ 1.
        """
        cdef Py_ssize_t _step, d, e, i, D = table.dimensions, blocks = self.blocks
        cdef cvec *X = self.work  # the derivatives of v, then v
        cdef cplx *C = self.c
        cdef double[4][4] H
        cdef double[3] step
        cdef double factor, length
        for _step in range(8):  # A peak that fits takes two or three.
            copy(X + D * blocks, v, blocks)
            for d in range(D + 1):
                if d < D:
                    multiply(X + d * blocks, table.slopes + d * blocks, v, blocks)
                self.coordinates(C + d * self.size, X + d * blocks)
                for e in range(d + 1):
                    factor = dot(X + d * blocks, X + e * blocks, blocks).re
                    for i in range(n):
                        factor -= z_mul(z_conj(C[d * self.size + i]), C[e * self.size + i]).re
                    H[d][e] = H[e][d] = factor
            factor = pull * max(H[D][D], 0)
            for d in range(D):
                H[d][d] += factor + ROUNDING * self.m
                H[d][D] += factor * z[d]
            for d in range(D):  # Gauss-Jordan
                for i in range(D):
                    if i != d:
                        factor = H[i][d] / H[d][d]
                        for e in range(D + 1):
                            H[i][e] -= factor * H[d][e]
            for d in range(D):
                step[d] = -H[d][D] / H[d][d]
            factor = self.angles(X, table, step)
            if not 0 < factor < INFINITY:
                return
            if factor > STRIDE or pull:
                length = 0
                for d in range(D):
                    step[d] = z[d] + step[d] * min(STRIDE / factor, 1)
                    length += step[d] ** 2
                for d in range(D):
                    step[d] = step[d] / (sqrt(max(length, 1)) if pull else 1) - z[d]
                factor = self.angles(X, table, step)
            for i in range(blocks):
                v[i] = turned(v[i], X[i].im)
            for d in range(D):
                z[d] += step[d]
            if factor < 1e-3 * STRIDE:  # The next step would be under a millionth of a beamwidth.
                return

    cdef double angles(self, cvec *out, Table table, const double *step) noexcept nogil:
        """j times the angle by which a step turns each element. Returns their rms."""
        cdef Py_ssize_t d
        clear(out, self.blocks)
        for d in range(table.dimensions):
            add(out, z_make(step[d], 0), table.slopes + d * self.blocks, self.blocks)
        return sqrt(norm2(out, self.blocks) / self.size)
