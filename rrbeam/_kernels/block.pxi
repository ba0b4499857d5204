# Kernels whose weights hold still over many snapshots. With no recursion from one snapshot to the next,
# time runs along the lanes, so even two channels fill a vector.

cdef Py_ssize_t SOLVE_LIMIT = 48


cdef inline const cplx *whole_group(const cplx *x, Py_ssize_t rows, Py_ssize_t m, cplx *padded) noexcept nogil:
    """LANES snapshots that are safe to read: these, or a copy with zeros after `rows`."""
    if rows >= LANES:
        return x
    memcpy(padded, x, rows * m * sizeof(cplx))
    memset(padded + rows * m, 0, (LANES - rows) * m * sizeof(cplx))
    return padded


cdef inline Py_ssize_t load_channels(cvec *out, const cplx *x, Py_ssize_t first, Py_ssize_t m) noexcept nogil:
    """Load channels of LANES snapshots, from `first` on. Returns how many."""
    cdef Py_ssize_t i
    cdef cplx column[16]
    if COLUMNS == 1 or first + COLUMNS <= m:
        c_columns(out, x + first, m)
        return COLUMNS
    if m > 1:
        c_columns(out, x + first - 1, m)
        out[0] = out[1]
        return 1
    for i in range(LANES):
        column[i] = x[i]
    out[0] = c_load(column)
    return 1


cdef inline void store_outputs(cplx *y, cvec output, Py_ssize_t rows) noexcept nogil:
    cdef cplx spare[16]
    if rows >= LANES:
        c_store(y, output)
    else:
        c_store(spare, output)
        memcpy(y, spare, rows * sizeof(cplx))


cdef class Fixed(Kernel):
    """y = wᴴr"""

    cdef cplx *w
    cdef cplx *padded

    def __cinit__(self, Py_ssize_t m):
        self.w = <cplx *>self.numbers("w", "complex", m)
        self.padded = <cplx *>self.scratch(m * sizeof(cvec))

    cdef Py_ssize_t run(self, const cplx *x, Py_ssize_t n, cplx *y) noexcept nogil:
        cdef Py_ssize_t t = 0, i, j, loaded, m = self.m
        cdef const cplx *group
        cdef cvec channels[2]
        cdef cvec output
        while t < n:
            group = whole_group(x + t * m, n - t, m, self.padded)
            output = c_zero()
            j = 0
            while j < m:
                loaded = load_channels(channels, group, j, m)
                output = c_add(output, c_conj_mul(c_all(self.w[j]), channels[0]))
                if loaded == 2:
                    output = c_add(output, c_conj_mul(c_all(self.w[j + 1]), channels[1]))
                j += loaded
            store_outputs(y + t, output, n - t)
            # NaN or infinity in a snapshot always reaches its output, even through a zero weight.
            if not v_full(v_within(c_power(c_scale(output, v_all(0))), v_all(0), v_all(0))):
                for i in range(t, min(t + LANES, n)):
                    if not (isfinite(y[i].re) and isfinite(y[i].im)):
                        y[i] = z_make(0, 0)
                        self.skipped += 1
            t += LANES
        return n


cdef class Block(Adaptive):
    """y = wᴴr and R ← αR + rrᴴ in one pass. It pauses for Python to set w from R: after 1, 2, 4, …
    snapshots, then at every multiple of `every`.

    Each chunk's sum is added to R in double precision, so a long memory loses nothing to rounding.
    """

    cdef public long long every
    cdef Py_ssize_t depth  # vectors of time in a chunk
    cdef cplx *w
    cdef double *R         # the lower triangle, as (real, imaginary) pairs
    cdef real *taper       # √(α^age) for the snapshots of a chunk, oldest first, then zeros

    def __cinit__(self, Py_ssize_t m, double forgetting):
        cdef Py_ssize_t t
        self.forgetting = forgetting
        self.depth = max(16, min(64, 16384 // (m * VECTOR_BYTES)))
        self.chunk = self.depth * LANES
        self.staged = <cvec *>self.scratch((m + 1) * self.depth * sizeof(cvec))  # with a spare row of zeros
        self.energy = <real *>self.scratch(self.depth * sizeof(vec))
        self.taper = <real *>self.scratch((self.depth + 1) * sizeof(vec))
        for t in range(self.chunk):
            self.taper[t] = pow(forgetting, 0.5 * (self.chunk - 1 - t))
        self.w = <cplx *>self.numbers("w", "complex", m)
        self.R = <double *>self.numbers("R", "double complex", m * m)

    cdef void begin(self, double power, double fade) noexcept nogil:
        memset(self.R, 0, 2 * self.m * self.m * sizeof(double))
        self.due = 1

    cdef bint refresh(self) noexcept nogil:
        cdef long long every = max(self.every, 1)
        self.due = min(2 * self.seen + (not self.seen), every) if self.seen < every else (self.seen // every + 1) * every
        return False

    cdef void stage(self, const cplx *x, Py_ssize_t count, Py_ssize_t available) noexcept nogil:
        if self.m == 2:
            stage_by_time(self, x, count, 2)
        elif self.m == 4:
            stage_by_time(self, x, count, 4)
        else:
            stage_by_time(self, x, count, self.m)

    cdef Py_ssize_t adapt(self, Py_ssize_t count, cplx *y) noexcept nogil:
        cdef Py_ssize_t i, j, t, m = self.m, depth = self.depth, used = (count + LANES - 1) // LANES
        cdef double decay = pow(self.forgetting, count)
        cdef const real *taper = self.taper + self.chunk - count
        cdef vec back = v_all(self.output_scale()), weight
        cdef cvec *tile = self.staged
        cdef const cplx *w = self.w
        cdef cvec output, r
        for j in range(m):  # What was staged beyond `count` may be NaN.
            tile[j * depth + used - 1] = c_keep(tile[j * depth + used - 1], v_first(count - (used - 1) * LANES))
        for t in range(used):
            output = c_zero()
            weight = v_load(taper + t * LANES)
            for j in range(m):
                r = tile[j * depth + t]
                output = c_conj_mul_add(output, c_all(w[j]), r)
                tile[j * depth + t] = c_scale(r, weight)
            store_outputs(y + t * LANES, c_scale(output, back), count - t * LANES)
        for i in range(0, m, 2):
            for j in range(0, i, 2):
                self.add_square(i, j, used, decay)
            self.add_corner(i, used, decay)
        return count

    cdef void add_square(self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t used, double decay) noexcept nogil:
        """Rows i, i + 1 by columns j, j + 1 of R: four products for every four loads."""
        cdef Py_ssize_t t, depth = self.depth
        cdef const cvec *rows = self.staged + i * depth
        cdef const cvec *columns = self.staged + j * depth
        cdef cvec s00, s01, s10, s11
        s00 = s01 = s10 = s11 = c_zero()
        for t in range(used):
            s00 = c_conj_mul_add(s00, columns[t], rows[t])
            s01 = c_conj_mul_add(s01, columns[depth + t], rows[t])
            s10 = c_conj_mul_add(s10, columns[t], rows[depth + t])
            s11 = c_conj_mul_add(s11, columns[depth + t], rows[depth + t])
        add_entry(self, i, j, decay, c_total(s00))
        add_entry(self, i, j + 1, decay, c_total(s01))
        add_entry(self, i + 1, j, decay, c_total(s10))
        add_entry(self, i + 1, j + 1, decay, c_total(s11))

    cdef void add_corner(self, Py_ssize_t i, Py_ssize_t used, double decay) noexcept nogil:
        """The same on the diagonal, where two entries are real and one is not needed."""
        cdef Py_ssize_t t, depth = self.depth
        cdef const cvec *rows = self.staged + i * depth
        cdef cvec cross = c_zero(), powers = c_zero()
        cdef cplx both
        for t in range(used):
            cross = c_add(cross, c_conj_mul(rows[t], rows[depth + t]))
            powers.re = v_add(powers.re, c_power(rows[t]))
            powers.im = v_add(powers.im, c_power(rows[depth + t]))
        both = c_total(powers)
        add_entry(self, i, i, decay, z_make(both.re, 0))
        add_entry(self, i + 1, i, decay, c_total(cross))
        add_entry(self, i + 1, i + 1, decay, z_make(both.im, 0))


cdef class Smi(Block):
    """Solves (R + loading · tr(R)/M · I) w ∝ a without pausing, where that beats a call to LAPACK."""

    cdef public double loading
    cdef public bint solves  # False leaves it all to Python, as for several constraints
    cdef double complex *a
    cdef double complex *L
    cdef double complex *z

    def __cinit__(self, Py_ssize_t m, double forgetting):
        self.a = <double complex *>self.numbers("a", "double complex", m)
        self.z = <double complex *>self.scratch(m * sizeof(double complex))
        self.L = <double complex *>self.scratch(min(m, SOLVE_LIMIT) ** 2 * sizeof(double complex))

    cdef bint refresh(self) noexcept nogil:
        cdef Py_ssize_t i, j, k, m = self.m
        cdef const double complex *R = <const double complex *>self.R
        cdef double complex *L = self.L
        cdef double complex *z = self.z
        cdef double complex total, response = 0
        cdef double power = 0
        Block.refresh(self)
        if not self.solves or m > SOLVE_LIMIT:
            return False
        for i in range(m):
            power += R[i * m + i].real / m
        for i in range(m):  # Cholesky's R = LLᴴ, with L's diagonal held inverted, and z = L⁻¹a
            for j in range(i + 1):
                total = R[i * m + j]
                for k in range(j):
                    total = total - L[i * m + k] * L[j * m + k].conjugate()
                if j < i:
                    L[i * m + j] = total * L[j * m + j]
            if not total.real + self.loading * power > 1e-200:
                return False
            L[i * m + i] = 1 / sqrt(total.real + self.loading * power)
            total = self.a[i]
            for k in range(i):
                total = total - L[i * m + k] * z[k]
            z[i] = total * L[i * m + i]
        for i in range(m - 1, -1, -1):  # z = R⁻¹a
            total = z[i]
            for k in range(i + 1, m):
                total = total - L[k * m + i].conjugate() * z[k]
            z[i] = total * L[i * m + i]
            response = response + self.a[i].conjugate() * z[i]
        power = response.real * response.real + response.imag * response.imag
        if not 1e-280 < power < 1e280:
            return False
        for i in range(m):
            total = z[i] * response.conjugate()
            self.w[i] = z_make(total.real / power, total.imag / power)
        return True


cdef inline void add_entry(Block self, Py_ssize_t i, Py_ssize_t j, double decay, cplx total) noexcept nogil:
    cdef double *entry
    if i < self.m:
        entry = self.R + 2 * (i * self.m + j)
        entry[0] = decay * entry[0] + total.re
        entry[1] = decay * entry[1] + total.im


cdef inline void stage_by_time(Block self, const cplx *x, Py_ssize_t count, Py_ssize_t m) noexcept nogil:
    cdef Py_ssize_t t, j, loaded, depth = self.depth
    cdef vec gain = v_all(self.gain), power
    cdef vec *energy = <vec *>self.energy
    cdef cvec *tile = self.staged
    cdef const cplx *group
    cdef cvec channels[2]
    cdef cvec r
    for t in range((count + LANES - 1) // LANES):
        group = whole_group(x + t * LANES * m, count - t * LANES, m, self.padded)
        power = v_all(0)
        j = 0
        while j < m:
            loaded = load_channels(channels, group, j, m)
            tile[j * depth + t] = r = c_scale(channels[0], gain)
            power = c_power_add(power, r)
            if loaded == 2:
                tile[(j + 1) * depth + t] = r = c_scale(channels[1], gain)
                power = c_power_add(power, r)
            j += loaded
        energy[t] = power
