from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport log, pow, tanh

# Kernels that sum a covariance, and whose weights hold still between refreshes.

cdef Py_ssize_t SOLVE_LIMIT = 48
# A short memory has short chunks, so that the taper times any gain stays within the range of a float.
cdef double LEAST_TAPER = 1.0 / 32


# R ← decay R + rise · (a chunk's sum). `rise` is 1 unless the chunk is short, and so was tapered too much.
cdef struct Update:
    double decay
    double rise


cdef class Block(Adaptive):
    """y = wᴴr and R ← αR + rrᴴ in one pass. It pauses for Python to set w from R: after 1, 2, 4, …
    snapshots, then at every multiple of `every`.

    All beams share R. A subclass's `refresh` that designs every row of w from R need not pause.
    Each chunk's sum is added to R in double precision, so a long memory loses nothing to rounding.
    """

    cdef public long long every
    cdef public long long lead  # snapshots that count toward `every` but came before the first one learnt
    cdef Py_ssize_t depth  # vectors of time in a chunk
    cdef cplx *w           # `beams` rows of M
    cdef double *R         # the lower triangle, as (real, imaginary) pairs
    cdef const char *ahead  # the next chunk's input, which is fetched while this one is worked on
    cdef Py_ssize_t fetches
    cdef vec *taper        # √(α^age) for the snapshots of a whole chunk, oldest first
    cdef vec *untaper      # one over that
    cdef Update update

    def __cinit__(self, Py_ssize_t m, double forgetting, Py_ssize_t beams=1, *_):
        cdef Py_ssize_t t
        self.forgetting = forgetting
        self.depth = max(16, min(64, 16384 // (m * VECTOR_BYTES)))
        self.chunk = self.depth * LANES
        while pow(forgetting, 0.5 * (self.chunk - 1)) < LEAST_TAPER:
            self.chunk //= 2
        self.staged = <cvec *>self.scratch((m + 1) * self.depth * sizeof(cvec))  # with a spare row of zeros
        self.energy = <real *>self.scratch(self.depth * sizeof(vec))
        self.taper = <vec *>self.scratch(self.depth * sizeof(vec))
        self.untaper = <vec *>self.scratch(self.depth * sizeof(vec))
        for t in range(self.chunk):
            (<real *>self.taper)[t] = pow(forgetting, 0.5 * (self.chunk - 1 - t))
            (<real *>self.untaper)[t] = 1 / (<real *>self.taper)[t]
        self.w = self.weight_rows(beams)
        self.R = <double *>self.numbers("R", "double complex", m * m)

    cdef void begin(self, double power, double fade) noexcept nogil:
        memset(self.R, 0, 2 * self.m * self.m * sizeof(double))
        self.due = 1

    cdef bint refresh(self) noexcept nogil:
        cdef long long every = max(self.every, 1)
        self.due = ((self.seen + self.lead) // every + 1) * every - self.lead
        if self.due <= every:
            self.due = min(max(2 * self.seen, 1), self.due)
        return False

    cdef void stage(self, const cplx *x, Py_ssize_t count, Py_ssize_t available) noexcept nogil:
        self.ahead = <const char *>(x + count * self.m)
        if self.m == 2:
            stage_by_time(self, x, count, 2)
        elif self.m == 4:
            stage_by_time(self, x, count, 4)
        else:
            stage_by_time(self, x, count, self.m)

    cdef Py_ssize_t adapt(self, Py_ssize_t count, cplx *y) noexcept nogil:
        cdef Py_ssize_t i, j, t, m = self.m, used = (count + LANES - 1) // LANES
        cdef double newest = (<real *>self.untaper)[count - 1]
        self.update = Update(pow(self.forgetting, count), newest * newest)
        for j in range(m):  # What was staged beyond `count` may be NaN.
            t = j * self.depth + used - 1
            self.staged[t] = c_keep(self.staged[t], v_first(count - (used - 1) * LANES))
        if self.beams > 1:
            apply_weights(self, count, y, m, self.beams)
        elif m == 2:
            apply_weights(self, count, y, 2, 1)
        elif m == 4:
            apply_weights(self, count, y, 4, 1)
        else:
            apply_weights(self, count, y, m, 1)
        self.fetches = m
        for i in range(0, m, 2):
            for j in range(0, i, 2):
                self.add_square(i, j, used)
            self.add_corner(i, used)
        return count

    cdef void add_square(self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t used) noexcept nogil:
        """Rows i, i + 1 by columns j, j + 1 of R: four products for every four loads."""
        cdef Py_ssize_t t, depth = self.depth
        cdef const cvec *rows = self.staged + i * depth
        cdef const cvec *columns = self.staged + j * depth
        cdef const char *ahead = next_ahead(self, used)
        cdef cvec s00, s01, s10, s11, row0, row1, column0, column1
        s00 = s01 = s10 = s11 = c_zero()
        for t in range(used):
            prefetch(ahead + t * sizeof(vec))
            row0, row1 = c_in_registers(rows[t]), c_in_registers(rows[depth + t])
            column0, column1 = c_in_registers(columns[t]), c_in_registers(columns[depth + t])
            s00 = c_conj_mul_add(s00, column0, row0)
            s01 = c_conj_mul_add(s01, column1, row0)
            s10 = c_conj_mul_add(s10, column0, row1)
            s11 = c_conj_mul_add(s11, column1, row1)
        cdef Update update = self.update
        add_entry(self, update, i, j, c_total(s00))
        add_entry(self, update, i, j + 1, c_total(s01))
        add_entry(self, update, i + 1, j, c_total(s10))
        add_entry(self, update, i + 1, j + 1, c_total(s11))

    cdef void add_corner(self, Py_ssize_t i, Py_ssize_t used) noexcept nogil:
        """The same on the diagonal, where two entries are real and one is not needed."""
        cdef Py_ssize_t t, depth = self.depth
        cdef const cvec *rows = self.staged + i * depth
        cdef const char *ahead = next_ahead(self, used)
        cdef cvec cross, cross_im, power0, power1, row0, row1
        cdef cplx both
        cross = cross_im = power0 = power1 = c_zero()
        for t in range(used):
            prefetch(ahead + t * sizeof(vec))
            row0, row1 = c_in_registers(rows[t]), c_in_registers(rows[depth + t])
            cross, cross_im = c_times_add(cross, row1, row0.re), c_times_add(cross_im, row1, row0.im)
            power0, power1 = c_squares_add(power0, row0), c_squares_add(power1, row1)
        both = c_total(c_make(v_add(power0.re, power0.im), v_add(power1.re, power1.im)))
        cdef Update update = self.update
        add_entry(self, update, i, i, z_make(both.re, 0))
        add_entry(self, update, i + 1, i, c_total(c_sub_turned(cross, cross_im)))
        add_entry(self, update, i + 1, i + 1, z_make(both.im, 0))


cdef inline const char *next_ahead(Block self, Py_ssize_t used) noexcept nogil:
    """Share out the second half of the next chunk among the first few loops over time."""
    if self.fetches:
        self.fetches -= 1
        self.ahead += used * sizeof(vec)
    return self.ahead - used * sizeof(vec)


ctypedef void (*Design)(
    void *designer, const double *R, double snapshots, double *w, bint follow
) noexcept nogil


cdef class Designed(Block):
    """Refreshes without pausing, through the C function of a Designer from design.pyx."""

    cdef public double overlap  # the share of each snapshot that repeats earlier ones, as in a subband
    cdef object designer
    cdef Design design
    cdef double *designed

    def __cinit__(self, Py_ssize_t m, *_):
        self.designed = <double *>self.scratch(2 * self.beams * m * sizeof(double))

    @property
    def snapshots(self):
        return self.effective_snapshots()

    def use(self, designer):
        """Design with this from now on, and at once."""
        if designer.shape != (self.beams, self.m):
            raise ValueError("the designer is for other beams")
        self.design = <Design>PyCapsule_GetPointer(designer.function, "rrbeam.design")
        self.designer = designer
        with nogil:
            self.redesign(False)

    cdef double effective_snapshots(self) noexcept nogil:
        """(Σαⁱ)² / Σα²ⁱ: the number of equally weighted snapshots that would be as noisy."""
        cdef double seen = max(self.seen, 1), half = -log(self.forgetting) / 2
        return max((1 - self.overlap) * (tanh(half * seen) / tanh(half) if half else seen), 1)

    cdef void redesign(self, bint follow) noexcept nogil:
        cdef Py_ssize_t i
        self.design(<void *>self.designer, self.R, self.effective_snapshots(), self.designed, follow)
        for i in range(2 * self.beams * self.m):
            (<real *>self.w)[i] = self.designed[i]

    cdef bint refresh(self) noexcept nogil:
        Block.refresh(self)
        if self.design:
            self.redesign(True)
        return True


cdef class Smi(Block):
    """Solves LCMV on R + loading · tr(R)/M · I without pausing, where that beats a call to LAPACK."""

    cdef public double loading
    cdef public bint solves  # For state files, as is the buffer "a": whether each beam has one constraint.
    cdef object kept
    cdef double complex *C   # a row for each constraint of each beam: a unit vector, then its gain f
    cdef Py_ssize_t *counts  # of each beam's rows
    cdef double complex *L
    cdef double complex *U
    cdef double complex *z

    def __cinit__(self, Py_ssize_t m, *_):
        self.numbers("a", "double complex", self.beams * m)
        self.z = <double complex *>self.scratch(m * sizeof(double complex))
        self.L = <double complex *>self.scratch(min(m, SOLVE_LIMIT) ** 2 * sizeof(double complex))
        self.U = <double complex *>self.scratch(min(m, SOLVE_LIMIT) ** 2 * sizeof(double complex))
        self.counts = <Py_ssize_t *>self.scratch(self.beams * sizeof(Py_ssize_t))

    def constrain(self, beams):
        """Each beam's rows of C, whose vectors are orthonormal."""
        if len(beams) != self.beams or not all(len(rows) < rows.shape[1] == self.m + 1 for rows in beams):
            raise ValueError("the constraints are for other beams")
        self.kept = numpy.ascontiguousarray(numpy.vstack(beams), complex)
        self.C = <double complex *><size_t>self.kept.ctypes.data
        for b, rows in enumerate(beams):
            self.counts[b] = len(rows)

    cdef bint refresh(self) noexcept nogil:
        cdef Py_ssize_t b, row = 0
        Block.refresh(self)
        if not self.C or self.m > SOLVE_LIMIT or not self.factor():
            return False
        for b in range(self.beams):
            if not self.solve(self.C + row * (self.m + 1), self.counts[b], self.w + b * self.m):
                return False
            row += self.counts[b]
        return True

    cdef bint factor(self) noexcept nogil:
        """Cholesky's LLᴴ of the loaded R, with L's diagonal held inverted."""
        cdef Py_ssize_t i, j, k, m = self.m
        cdef const double complex *R = <const double complex *>self.R
        cdef double complex *L = self.L
        cdef double complex total
        cdef double power = 0
        for i in range(m):
            power += R[i * m + i].real / m
        for i in range(m):
            for j in range(i + 1):
                total = R[i * m + j]
                for k in range(j):
                    total = total - L[i * m + k] * L[j * m + k].conjugate()
                if j < i:
                    L[i * m + j] = total * L[j * m + j]
            if not total.real + self.loading * power > 1e-200:
                return False
            L[i * m + i] = 1 / sqrt(total.real + self.loading * power)
        return True

    cdef bint solve(self, const double complex *C, Py_ssize_t count, cplx *w) noexcept nogil:
        """With U = L⁻¹C, w = L⁻ᴴz for the shortest z with Uᴴz = f. Gram-Schmidt meets one row at a time."""
        cdef Py_ssize_t c, i, k, m = self.m
        cdef const double complex *L = self.L
        cdef double complex *z = self.z
        cdef double complex *u
        cdef double complex total, short
        cdef double length
        memset(z, 0, m * sizeof(double complex))
        for c in range(count):
            u = self.U + c * m
            for i in range(m):
                total = C[c * (m + 1) + i]
                for k in range(i):
                    total = total - L[i * m + k] * u[k]
                u[i] = total * L[i * m + i].real
            short = C[c * (m + 1) + m] - inner(u, z, m)
            for k in range(c):
                add_scaled(u, -inner(self.U + k * m, u, m), self.U + k * m, m)
            length = sqrt(inner(u, u, m).real)
            if not 1e-140 < length < 1e140:
                return False
            for i in range(m):
                u[i] = u[i] * (1 / length)
            add_scaled(z, short * (1 / length), u, m)
        for i in range(m - 1, -1, -1):
            total = z[i]
            for k in range(i + 1, m):
                total = total - L[k * m + i].conjugate() * z[k]
            z[i] = total * L[i * m + i].real
        for c in range(count):  # This takes the rounding error out of the constraints.
            add_scaled(z, C[c * (m + 1) + m] - inner(C + c * (m + 1), z, m), C + c * (m + 1), m)
        for i in range(m):
            w[i] = z_make(z[i].real, z[i].imag)
        return True


cdef inline double complex inner(
    const double complex *a, const double complex *b, Py_ssize_t m
) noexcept nogil:
    cdef double complex total = 0
    cdef Py_ssize_t i
    for i in range(m):
        total = total + a[i].conjugate() * b[i]
    return total


cdef inline void add_scaled(
    double complex *out, double complex factor, const double complex *v, Py_ssize_t m
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(m):
        out[i] = out[i] + factor * v[i]


cdef inline void stage_by_time(Block self, const cplx *x, Py_ssize_t count, Py_ssize_t m) noexcept nogil:
    """Weight snapshots by their age, with `depth` vectors of them to a channel, and note their energies."""
    cdef Py_ssize_t t, i, j, depth = self.depth
    cdef vec gain = v_all(self.gain), weight
    cdef cvec *target
    cdef const cplx *group
    cdef cvec channels[2]
    cdef cvec power
    for t in range((count + LANES - 1) // LANES):
        group = whole_group(x + t * LANES * m, count - t * LANES, m, self.padded)
        target, power, weight = self.staged + t, c_zero(), v_mul(gain, self.taper[t])
        for j in range(m // COLUMNS):
            c_columns(channels, group + j * COLUMNS, m)
            for i in range(COLUMNS):
                power = stage_channel(target, channels[i], weight, power)
                target += depth
        if m % COLUMNS:
            load_channels(channels, group, m - 1, m)
            power = stage_channel(target, channels[0], weight, power)
        (<vec *>self.energy)[t] = v_mul(v_add(power.re, power.im), v_mul(self.untaper[t], self.untaper[t]))


cdef inline cvec stage_channel(cvec *target, cvec r, vec weight, cvec power) noexcept nogil:
    target[0] = r = c_scale(r, weight)
    return c_squares_add(power, r)


cdef inline void apply_weights(
    Block self, Py_ssize_t count, cplx *y, Py_ssize_t m, Py_ssize_t beams
) noexcept nogil:
    """Form the beams of the staged snapshots."""
    cdef Py_ssize_t j, t, depth = self.depth
    cdef const cvec *tile = self.staged
    cdef const vec *untaper = self.untaper
    cdef const cplx *w = self.w
    cdef const char *ahead = self.ahead
    cdef vec back = v_all(self.output_scale()), gain
    cdef cvec output, output_im, r
    for t in range((count + LANES - 1) // LANES):
        gain = v_mul(back, untaper[t])
        output = output_im = c_zero()
        for j in range(m):
            prefetch(ahead)
            ahead += sizeof(vec)
            if beams == 1:
                r = c_in_registers(tile[j * depth + t])
                output, output_im = c_scale_add(output, r, w[j].re), c_scale_add(output_im, r, w[j].im)
        if beams == 1:
            store_outputs(y + t * LANES, c_scale(c_sub_turned(output, output_im), gain), count - t * LANES)
        else:
            form_beams(w, beams, tile + t, m, depth, gain, y + t * LANES * beams, count - t * LANES)
    self.ahead = ahead


cdef inline void form_beams(
    const cplx *w, Py_ssize_t beams, const cvec *r, Py_ssize_t m, Py_ssize_t pitch,
    vec gain, cplx *y, Py_ssize_t rows
) noexcept nogil:
    """y (rows, beams) = gain · wᴴr for two or more beams, on LANES snapshots at most.

    Channels lie `pitch` vectors apart in r. Beams go in pairs, so an odd last one repeats its neighbour.
    """
    cdef Py_ssize_t pair, b, i, j
    cdef cplx spare[32]
    cdef cvec first, second, first_im, second_im, channel
    for pair in range((beams + 1) // 2):
        b = min(2 * pair, beams - 2)
        # The real and imaginary parts of w are summed apart, which halves each chain of additions.
        first = second = first_im = second_im = c_zero()
        for j in range(m):
            channel = c_in_registers(r[j * pitch])
            first = c_scale_add(first, channel, w[b * m + j].re)
            first_im = c_scale_add(first_im, channel, w[b * m + j].im)
            second = c_scale_add(second, channel, w[(b + 1) * m + j].re)
            second_im = c_scale_add(second_im, channel, w[(b + 1) * m + j].im)
        first = c_scale(c_sub_turned(first, first_im), gain)
        second = c_scale(c_sub_turned(second, second_im), gain)
        if rows >= LANES:
            c_store_pair(y + b, beams, first, second)
        else:
            c_store_pair(spare, 2, first, second)
            for i in range(rows):
                memcpy(y + i * beams + b, spare + 2 * i, 2 * sizeof(cplx))


cdef inline void add_entry(Block self, Update update, Py_ssize_t i, Py_ssize_t j, cplx total) noexcept nogil:
    cdef double *entry
    if i < self.m:
        entry = self.R + 2 * (i * self.m + j)
        entry[0] = update.decay * entry[0] + update.rise * total.re
        entry[1] = update.decay * entry[1] + update.rise * total.im
