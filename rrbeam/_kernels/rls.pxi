# Recursive least squares, Section V.B:
#
#     k = Pr / (α + rᴴPr)        P ← (P - k rᴴP) / α        w = Pa / aᴴPa
#
# The rank-one update is made on the factors of P⁻¹ = L diag(e) Lᴴ, with L unit lower triangular. So P stays
# Hermitian and positive by construction, single precision carries only the square root of its condition
# number, and a snapshot costs M² complex multiply-adds where the plain form costs 2M².
# From x = r and γ = 1 / α, each column j of L in turn does, with f = x_j,
#
#     grown = e_j + γ |f|²        share = γ / grown        pull = share f
#     x ← x - f L_j               L_j ← L_j + pull* x      γ ← share e_j        e_j ← α grown
#
# on the rows below j. The f's make up L⁻¹r, and the last γ is one over the gain's denominator, α + rᴴPr.
#
# The rows take eight real multiplications each, or six if they are carried as z = x / f. With f′ for the f
# of the column before, and the real ρ = pull* f,
#
#     z ← (f′ / f) z - L_j        L_j ← L_j + ρ z
#
# That pays for its division where there are many rows. An f of zero is first moved, by far less than rounding
# would move it.
#
# The snapshots are first moved, in O(M), to a basis in which the steering vector is a unit vector.
# There Pa / aᴴPa is simply a column of L⁻ᴴ, so that column's f is the output. Further constraints become
# further unit vectors, at no cost.
#
# A column needs only the x and γ of the columns before it. So a whole chunk of snapshots goes through one
# group of LANES columns before the next, with pieces of L held in registers. Inside a group each column works
# behind its neighbour, as in Gentleman and Kung's systolic array. Nothing is ever summed across lanes, and a
# snapshot meets the same operations wherever it falls in a chunk. rls.h has the inner loops.

cdef extern from "rls.h" nogil:
    enum: FOLDED, LAG, TILE, HIGH, CHUNK, RAMP, PITCH, SKEWED, EARLY, CROSSED
    ctypedef struct Fading:
        vec alpha
        vec floor
    vec update_triangle(
        cvec *L, vec e, Fading *fading, const cvec *x, const real *entering, Py_ssize_t stride,
        vec *gammas, cvec *steps, Py_ssize_t count, int width, const char *ahead
    )
    int PLACE(int column)
    vec placed(vec a)
    cvec load_rows(const cplx *p)
    void divide_steps(cvec *steps, cplx *divisor, Py_ssize_t count)
    void update_tile(cvec *L, cvec *x, cvec *steps, Py_ssize_t count, int first, int high, bint divided)
    void update_skewed(cvec *L, cvec *x, cvec *steps, Py_ssize_t count, int first)

# A direction that carries no power (a dead or doubled channel) has e falling as αⁱ.
# It stops at FLOOR times the peak ‖r‖², which no direction with real noise in it reaches.
cdef double FLOOR = 1e-10 if SINGLE else 1e-22
# A gain within this factor of 1 goes into the first γ, squared, which saves multiplying the snapshots by it.
cdef double MILD = 1e6 if SINGLE else 1e60
# The fewest channels at which rows are divided by f.
cdef Py_ssize_t DIVIDED_FROM = max(8 * LANES, 48)


cdef class FullRankRls(Adaptive):
    cdef public double delta  # δ, or 0 for one over the first snapshot's power at an element
    cdef Py_ssize_t pivots, size
    cdef Py_ssize_t leading  # columns in the first group. The others have LANES
    cdef bint reordered
    cdef int *place   # where each channel comes when the pivots are put last
    cdef cplx *mix    # the change of basis adds mix[j, i] times pivot j to channel i
    cdef cvec *L      # as Buffers.triangle lays it out
    cdef real *e
    cdef cvec *L_start  # the factors of P = I
    cdef real *e_start

    cdef cvec *mixes  # `mix`, in blocks of rows
    cdef const char *ahead  # the next chunk's input, which is fetched while this one is worked on
    cdef cvec *steps  # the group being updated has each step's f here, and its pull PITCH further on
    cdef Fading *fading
    cdef vec *gammas  # after each of those steps
    cdef cplx *divisor  # for each time, the f that the rows below are divided by, if they are
    cdef real owed    # the part of `gain` that the staged snapshots were not multiplied by

    # JIO-RLS only
    cdef Py_ssize_t reduced_blocks
    cdef cvec *a_bar
    cdef cvec *Pa_bar
    cdef cvec *w_bar

    def __cinit__(self, Py_ssize_t m, Py_ssize_t pivots, list order, *_):
        cdef Py_ssize_t j
        if not 1 <= pivots <= m or sorted(order) != list(range(m)):
            raise ValueError("order must be a permutation, with 1 to M pivots")
        self.pivots = pivots
        self.place = <int *>self.scratch(m * sizeof(int))
        for j in range(m):
            self.place[order[j]] = j
        self.reordered = order != sorted(order)
        self.leading = m - (self.blocks - 1) * LANES
        for j in range(self.blocks):
            self.size += FOLDED + j * LANES
        self.mix = <cplx *>self.numbers("mix", "complex", pivots * m)
        self.L = <cvec *><size_t>self.buffers.triangle("L", m, CROSSED)
        self.L_start = <cvec *><size_t>self.buffers.triangle("L_start", m, CROSSED)
        self.e = <real *>self.numbers("e", "real", m)
        self.e_start = <real *>self.numbers("e_start", "real", m)

        self.chunk = CHUNK if m < 64 else CHUNK // 2  # to stay in the cache
        self.energy = <real *>self.scratch(self.chunk * sizeof(real))
        self.staged = <cvec *>self.scratch((LAG + self.blocks * PITCH) * sizeof(cvec)) + LAG
        self.mixes = <cvec *>self.scratch(pivots * self.blocks * sizeof(cvec))
        self.steps = <cvec *>self.scratch(2 * (LAG + PITCH) * sizeof(cvec)) + LAG
        self.fading = <Fading *>self.scratch(sizeof(Fading))
        self.gammas = <vec *>self.scratch((2 * LAG + PITCH + RAMP) * sizeof(vec)) + 2 * LAG
        self.partial = self.gammas  # They are not needed at once.
        if m >= DIVIDED_FROM:
            self.divisor = <cplx *>self.scratch((RAMP + PITCH) * sizeof(cplx)) + RAMP

    cdef void begin(self, double power, double fade) noexcept nogil:
        cdef double load = self.gain * fade / self.delta * self.gain if self.delta else power
        cdef Py_ssize_t j
        load = max(load, FLOOR * self.peak)
        copy(self.L, self.L_start, self.size)  # P(0) = δI
        for j in range(self.m):
            self.e[j] = min(load * self.e_start[j], HUGE)
        if self.reduced_blocks:
            scale(self.Pa_bar, self.a_bar, 1 / power, self.reduced_blocks)  # P̄(0) = δ̄I

    cdef void stage(self, const cplx *x, Py_ssize_t count, Py_ssize_t available) noexcept nogil:
        cdef Py_ssize_t j, b
        cdef vec inside = placed(v_first(self.leading))
        self.ahead = <const char *>(x + count * self.m)
        self.owed = self.gain if 1 / MILD < self.gain < MILD else 1
        for j in range(self.pivots):
            memcpy(self.padded, self.mix + j * self.m, self.m * sizeof(cplx))
            for b in range(self.blocks):
                self.mixes[j * self.blocks + b] = block_of(self.padded, b, self.leading, inside)
        if self.pivots > 1:
            change_basis(self, x, count, available, self.blocks, self.pivots)
        elif self.blocks == 1:
            change_basis(self, x, count, available, 1, 1)
        elif self.blocks == 2:
            change_basis(self, x, count, available, 2, 1)
        elif self.blocks == 4:
            change_basis(self, x, count, available, 4, 1)
        else:
            change_basis(self, x, count, available, self.blocks, 1)

    cdef Py_ssize_t adapt(self, Py_ssize_t count, cplx *y) noexcept nogil:
        cdef Py_ssize_t t, group, first = 0, columns = self.leading, output = self.m - self.pivots
        cdef cvec *L = self.L
        cdef real total = 0
        memset(self.gammas + count, 0, 2 * RAMP * sizeof(vec))
        for t in range(count if self.divisor else 0):
            self.divisor[t] = z_make(1, 0)
        for group in range(self.blocks):
            self.update_group(L, self.staged + group * PITCH, first, columns, count)
            if first <= output < first + columns:
                self.put_out(output - first, count, y)
            if not self.divisor:
                update_below(self, L + FOLDED, group + 1, columns, count, False)
            elif group + 1 < self.blocks:
                self.divide_below(L + FOLDED, group + 1, count)
            L += FOLDED + (self.blocks - 1 - group) * LANES
            first += columns
            columns = LANES

        if self.divisor and self.energy[0] == 0:  # Silence comes alone, and its f's were moved off zero.
            y[0] = z_make(0, 0)
        for t in range(self.m):  # An overflow anywhere reaches e, and stays there.
            total += 0 * self.e[t]
        if total == 0:
            return count
        self.begin(self.peak / self.m, 1)
        for t in range(count):
            if not z_power(z_scale(y[t], 0)) == 0:
                return t
        return count - 1

    cdef void update_group(
        self, cvec *L, cvec *x, Py_ssize_t first, int columns, Py_ssize_t count
    ) noexcept nogil:
        """The group's own rows. Columns that it lacks have x = 0 and e = 1, and only pass γ on."""
        cdef real start = self.owed * self.owed / self.forgetting
        cdef vec *gammas = self.gammas
        cdef const real *last = <real *>&gammas[RAMP - LAG] + (0 if EARLY else LANES - 1)
        cdef const real *entering = last if first else &start
        cdef vec own = v_first(columns), ones = v_keep(v_all(1), v_after(columns))
        cdef vec e = v_add(ones, v_keep(v_load(self.e + first), own))
        self.fading.alpha = v_max(ones, v_all(self.forgetting))
        self.fading.floor = v_keep(v_all(FLOOR * self.peak), placed(own))
        clear(x + count, RAMP)
        if self.m <= FOLDED:
            e = update_triangle(
                L, e, self.fading, x, &start, 0, gammas, self.steps, count, FOLDED, self.ahead
            )
        else:
            e = update_triangle(
                L, e, self.fading, x, entering, LANES if first else 0, gammas, self.steps, count, LANES,
                self.ahead
            )
        self.ahead += count * columns * sizeof(cplx)
        memcpy(self.e + first, &e, columns * sizeof(real))

    cdef void divide_below(self, cvec *L, Py_ssize_t block, Py_ssize_t count) noexcept nogil:
        """The rows from `block` on, divided. That block's own triangle is next, and takes them undivided."""
        cdef cvec *x = self.staged + block * PITCH
        cdef const cplx *divisor = self.divisor
        cdef Py_ssize_t t
        divide_steps(self.steps, self.divisor, count)
        update_below(self, L, block, LANES, count, True)
        for t in range(count):
            x[t] = c_mul(x[t], c_all(divisor[t]))

    cdef void put_out(self, Py_ssize_t lane, Py_ssize_t count, cplx *y) noexcept nogil:
        """That lane's f is x = (Pa)ᴴr / aᴴPa. For JIO-RLS, w̄ᴴr̄ = w̄ᴴā x is the same, since w̄ᴴā = 1."""
        cdef const real *f = <real *>&self.steps[LAG * lane] + PLACE(lane)
        cdef real back = self.output_scale() * self.owed, alpha = self.forgetting
        cdef real units = self.owed * self.owed
        cdef real inverse = 0, other = 0  # 1 / āᴴP̄ā = units (inverse + α other), so that two sums take turns
        cdef bint reduced = self.reduced_blocks
        cdef Py_ssize_t t
        cdef cplx x
        if reduced:
            inverse = 1 / dot(self.a_bar, self.Pa_bar, self.reduced_blocks).re / units
        for t in range(count):
            x = z_make(f[0], f[LANES])
            f += 2 * LANES
            y[t] = z_scale(x, back)
            if reduced:
                inverse, other = alpha * alpha * other + z_power(x), inverse
        if reduced:
            settle_reduced(self, 1 / (units * (inverse + alpha * other) + FLOOR * self.peak))


cdef class JioRls(FullRankRls):
    """S_D = Pa āᴴ / aᴴPa is held as its two factors: the full-rank weights, and ā, which never changes.

    So r̄ = S_Dᴴr = āx lies along ā. The other D - 1 directions of P̄ are never excited, would grow as α⁻ⁱ,
    and affect nothing. The recursion for P̄ is therefore carried on P̄ā, where it reads

        P̄ā ← (P̄ā - k̄ r̄ᴴP̄ā) / α = P̄ā / (α + |x|² āᴴP̄ā)        w̄ = P̄ā / āᴴP̄ā

    Only its length changes, and that by 1 / āᴴP̄ā ← α / āᴴP̄ā + |x|², which needs no division.
    """

    def __cinit__(self, Py_ssize_t m, Py_ssize_t pivots, list order, Py_ssize_t rank):
        self.reduced_blocks = (rank + LANES - 1) // LANES
        self.a_bar = self.vectors("a_bar", 1, rank)
        self.Pa_bar = self.vectors("Pa_bar", 1, rank)
        self.w_bar = self.vectors("w_bar", 1, rank)


cdef inline void update_below(
    FullRankRls self, cvec *L, Py_ssize_t block, int columns, Py_ssize_t count, bint divided
) noexcept nogil:
    """The rows from `block` on."""
    cdef int tile, high
    cdef bint skewed = SKEWED and not divided
    cdef cvec *x
    while block < self.blocks:
        high = 1 if skewed else HIGH if block + HIGH <= self.blocks else min(2, self.blocks - block)
        x = self.staged + block * PITCH
        for tile in range((columns + TILE - 1) // TILE):
            if skewed:
                update_skewed(L, x, self.steps, count, tile * TILE)
            elif HIGH == 4 and high == 4:
                update_tile(L, x, self.steps, count, tile * TILE, 4, divided)
            elif HIGH >= 2 and high == 2:
                update_tile(L, x, self.steps, count, tile * TILE, 2, divided)
            else:
                update_tile(L, x, self.steps, count, tile * TILE, 1, divided)
        L += high * LANES
        block += high


cdef inline cvec block_of(const cplx *row, Py_ssize_t b, Py_ssize_t leading, vec inside) noexcept nogil:
    return load_rows(row + leading + (b - 1) * LANES) if b else c_keep(load_rows(row), inside)


cdef inline void change_basis(
    FullRankRls self, const cplx *x, Py_ssize_t count, Py_ssize_t available,
    Py_ssize_t blocks, Py_ssize_t pivots
) noexcept nogil:
    """Stage the snapshots in the new basis, each block of rows along time, and note their energies."""
    cdef Py_ssize_t t, i, b, j, m = self.m, leading = self.leading
    cdef real gain = self.gain / self.owed
    # A row is copied to move or scale its channels, or if a whole vector would leave the `available` ones.
    cdef Py_ssize_t direct = 0 if self.reordered or gain != 1 else available - (LANES - 1) // m
    cdef vec units = v_all(self.owed * self.owed), inside = placed(v_first(leading)), power = v_all(0)
    cdef vec *partial = self.partial
    cdef vec *energy = <vec *>self.energy
    cdef cvec *staged = self.staged
    cdef const cvec *mixes = self.mixes
    cdef const cplx *row
    cdef cvec r, last
    for t in range(count):
        row = x + t * m
        if t >= direct:
            for i in range(m):
                self.padded[self.place[i]] = z_scale(row[i], gain)
            row = self.padded
        last = c_in_registers(c_all(row[m - 1]))
        for b in range(blocks):
            r = block_of(row, b, leading, inside)
            power = c_power_add(power, r) if b else c_power(r)
            for j in range(pivots - 1):
                r = c_mul_add(r, mixes[j * blocks + b], c_all(row[m - pivots + j]))
            staged[b * PITCH + t] = c_mul_add(r, c_in_registers(mixes[(pivots - 1) * blocks + b]), last)
        partial[t] = power
    for t in range((count + LANES - 1) // LANES):
        energy[t] = v_mul(v_totals(partial + t * LANES, 1), units)


cdef void settle_reduced(FullRankRls self, real along) noexcept nogil:
    """w̄ = P̄ā / āᴴP̄ā, and P̄ā with āᴴP̄ā = `along`, without the phase that rounding gave it."""
    cdef Py_ssize_t b
    cdef cvec over
    cdef real before = dot(self.a_bar, self.Pa_bar, self.reduced_blocks).re
    scale(self.w_bar, self.Pa_bar, 1 / before, self.reduced_blocks)
    over = c_all(z_inverse(dot(self.a_bar, self.w_bar, self.reduced_blocks)))
    for b in range(self.reduced_blocks):
        self.w_bar[b] = c_mul(self.w_bar[b], over)
    if not norm2(self.w_bar, self.reduced_blocks) < HUGE:
        copy(self.w_bar, self.a_bar, self.reduced_blocks)
    scale(self.Pa_bar, self.w_bar, along, self.reduced_blocks)
