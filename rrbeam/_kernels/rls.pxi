# Recursive least squares, Section V.B:
#
#     k = Pr / (α + rᴴPr)        P ← (P - k rᴴP) / α        w = Pa / aᴴPa
#
# The rank-one update is made on the factors of P = L⁻ᴴ diag(d) L⁻¹, with L unit lower triangular. So P stays
# Hermitian and positive by construction, single precision carries only the square root of its condition
# number, and a snapshot costs M² complex multiply-adds where the plain form costs 2M².
# From x = r and β = α, each column j of L in turn does, with f = x_j,
#
#     β' = β + d_j |f|²        x ← x - f L_j        L_j ← L_j + (d_j f* / β') x        d_j ← d_j β / (β' α)
#
# on the rows below j. The f's make up L⁻¹r, and the last β is the gain's denominator, α + rᴴPr.
#
# The snapshots are first moved, in O(M), to a basis in which the steering vector is a unit vector.
# There Pa / aᴴPa is simply a column of L⁻ᴴ, so that column's f is the output. Further constraints become
# further unit vectors, at no cost.
#
# A column needs only the x and β of the columns before it. So a whole chunk of snapshots goes through one
# group of LANES columns before the next, with pieces of L held in registers. Inside a group each column works
# behind its neighbour, as in Gentleman and Kung's systolic array. Nothing is ever summed across lanes, and a
# snapshot meets the same operations wherever it falls in a chunk. rls.h has the two inner loops.

cdef extern from "rls.h" nogil:
    enum: FOLDED
    enum: LAG
    enum: TILE
    ctypedef struct Step:
        cvec f
    vec update_triangle(
        cvec *L, vec d, const cvec *x, real *beta, Step *steps, Py_ssize_t count, int width,
        real alpha, real ceiling, const char *ahead
    )
    void update_tile(cvec *L, cvec *x, Py_ssize_t pitch, Step *steps, Py_ssize_t count, int first, int high)

# A direction that carries no power (a dead or doubled channel) has d growing as α⁻ⁱ.
# It stops at CEILING over the peak ‖r‖², which no direction with real noise in it reaches.
cdef double CEILING = 1e10 if SINGLE else 1e22

cdef enum:
    CHUNK = 512
    RAMP = LAG * LANES        # steps that a group's last column may need after the end of a chunk
    PITCH = CHUNK + RAMP + 1  # odd, so that blocks of rows do not meet in the cache


cdef class FullRankRls(Adaptive):
    cdef public double delta  # δ, or 0 for one over the first snapshot's power at an element
    cdef Py_ssize_t pivots, size
    cdef Py_ssize_t leading  # columns in the first group. The others have LANES
    cdef bint reordered
    cdef int *place   # where each channel comes when the pivots are put last
    cdef cplx *mix    # the change of basis adds mix[j, i] times pivot j to channel i
    cdef cvec *L      # as Buffers.triangle lays it out
    cdef real *d
    cdef cvec *L_start  # the factors of P = I
    cdef real *d_start

    cdef cvec *mixes  # `mix`, in blocks of rows
    cdef const char *ahead  # the next chunk's input, which is fetched while this one is worked on
    cdef Step *steps  # of the group being updated
    cdef real *beta   # on its way to the next group, for each time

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
        self.L = <cvec *><size_t>self.buffers.triangle("L", m)
        self.L_start = <cvec *><size_t>self.buffers.triangle("L_start", m)
        self.d = <real *>self.numbers("d", "real", m)
        self.d_start = <real *>self.numbers("d_start", "real", m)

        self.chunk = CHUNK if m * sizeof(real) < 256 else CHUNK // 2  # to stay in the cache
        self.energy = <real *>self.scratch(self.chunk * sizeof(real))
        self.staged = <cvec *>self.scratch(self.blocks * PITCH * sizeof(cvec))
        self.partial = <vec *>self.scratch(self.chunk * sizeof(vec))
        self.mixes = <cvec *>self.scratch(pivots * self.blocks * sizeof(cvec))
        self.steps = <Step *>self.scratch((1 + PITCH) * sizeof(Step)) + 1
        self.beta = <real *>self.scratch((RAMP + PITCH + LANES) * sizeof(real)) + RAMP

    cdef void begin(self, double power, double fade) noexcept nogil:
        cdef double delta = self.delta / self.gain / self.gain / fade if self.delta else 1 / power
        cdef Py_ssize_t j
        delta = max(1 / HUGE, min(delta, CEILING / self.peak))
        copy(self.L, self.L_start, self.size)  # P(0) = δI
        for j in range(self.m):
            self.d[j] = delta * self.d_start[j]
        if self.reduced_blocks:
            scale(self.Pa_bar, self.a_bar, 1 / power, self.reduced_blocks)  # P̄(0) = δ̄I

    cdef void stage(self, const cplx *x, Py_ssize_t count, Py_ssize_t available) noexcept nogil:
        cdef Py_ssize_t j, b
        cdef vec inside = v_first(self.leading)
        self.ahead = <const char *>(x + count * self.m)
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
        cdef real *beta = self.beta
        cdef vec alpha = v_all(self.forgetting), total = v_all(0)
        for t in range((count + LANES - 1) // LANES):
            v_store(beta + t * LANES, alpha)
        for t in range(LAG):
            v_store(beta + count + t * LANES, v_all(1))
        for group in range(self.blocks):
            self.update_group(L, self.staged + group * PITCH, self.d + first, columns, count)
            self.update_below(L + FOLDED, group + 1, columns, count)
            if first <= output < first + columns:
                self.put_out(output - first, count, y)
            L += FOLDED + (self.blocks - 1 - group) * LANES
            first += columns
            columns = LANES

        for t in range((count + LANES - 1) // LANES):  # β only grows, so the last shows any overflow.
            total = v_add(total, v_load(beta + t * LANES))
        if v_full(v_within(total, v_all(0), v_all(HUGE))):
            return count
        self.begin(self.peak / self.m, 1)
        for t in range(count):
            if not z_power(z_scale(y[t], 0)) == 0:
                return t
        return count - 1

    cdef void update_group(self, cvec *L, cvec *x, real *d, int columns, Py_ssize_t count) noexcept nogil:
        """The group's own rows. Columns that it lacks have x = 0 and d = 0, and only pass β on."""
        cdef real alpha = self.forgetting, ceiling = CEILING / self.peak
        cdef real lanes[16]
        cdef vec new
        cdef Py_ssize_t j
        for j in range(LANES):
            lanes[j] = d[j] if j < columns else 0
        clear(x + count, RAMP)
        new = v_load(lanes)
        if self.m <= FOLDED:
            new = update_triangle(L, new, x, self.beta, self.steps, count, FOLDED, alpha, ceiling, self.ahead)
        else:
            new = update_triangle(L, new, x, self.beta, self.steps, count, LANES, alpha, ceiling, self.ahead)
        self.ahead += count * columns * sizeof(cplx)
        v_store(lanes, new)
        memcpy(d, lanes, columns * sizeof(real))

    cdef void update_below(self, cvec *L, Py_ssize_t block, int columns, Py_ssize_t count) noexcept nogil:
        """The rows from `block` on. Eight vectors at a time hide the latency of the multiply-adds."""
        cdef int tile, high
        cdef cvec *x
        while block < self.blocks:
            high = 4 if TILE < 4 and block + 4 <= self.blocks else min(2, self.blocks - block)
            x = self.staged + block * PITCH
            for tile in range((columns + TILE - 1) // TILE):
                if TILE < 4 and high == 4:
                    update_tile(L, x, PITCH, self.steps, count, tile * TILE, 4)
                elif high == 2:
                    update_tile(L, x, PITCH, self.steps, count, tile * TILE, 2)
                else:
                    update_tile(L, x, PITCH, self.steps, count, tile * TILE, 1)
            L += high * LANES
            block += high

    cdef void put_out(self, Py_ssize_t lane, Py_ssize_t count, cplx *y) noexcept nogil:
        """That lane's f is x = (Pa)ᴴr / aᴴPa. For JIO-RLS, w̄ᴴr̄ = w̄ᴴā x is the same, since w̄ᴴā = 1."""
        cdef const real *f = <real *>&self.steps[LAG * lane].f + lane
        cdef real back = self.output_scale(), alpha = self.forgetting, floor = self.peak / CEILING
        cdef real inverse = 0, other = 0  # 1 / āᴴP̄ā = inverse + α other, so that two sums take turns
        cdef bint reduced = self.reduced_blocks
        cdef Py_ssize_t t
        cdef cplx x
        if reduced:
            inverse = 1 / dot(self.a_bar, self.Pa_bar, self.reduced_blocks).re
        for t in range(count):
            x = z_make(f[0], f[LANES])
            f += 4 * LANES
            y[t] = z_scale(x, back)
            if reduced:
                inverse, other = alpha * alpha * other + (floor + x.re * x.re + x.im * x.im), inverse
        if reduced:
            settle_reduced(self, 1 / (inverse + alpha * other))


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


cdef inline cvec block_of(const cplx *row, Py_ssize_t b, Py_ssize_t leading, vec inside) noexcept nogil:
    return c_load(row + leading + (b - 1) * LANES) if b else c_keep(c_load(row), inside)


cdef inline void change_basis(
    FullRankRls self, const cplx *x, Py_ssize_t count, Py_ssize_t available,
    Py_ssize_t blocks, Py_ssize_t pivots
) noexcept nogil:
    """Stage the snapshots in the new basis, each block of rows along time, and note their energies."""
    cdef Py_ssize_t t, i, b, j, m = self.m, leading = self.leading
    # A row is copied if its channels must move, or if a whole vector would leave the `available` snapshots.
    cdef Py_ssize_t direct = 0 if self.reordered else available - (LANES - 1) // m
    cdef vec gain = v_all(self.gain), inside = v_first(leading), power = v_all(0)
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
                self.padded[self.place[i]] = row[i]
            row = self.padded
        last = c_scale(c_in_registers(c_all(row[m - 1])), gain)
        for b in range(blocks):
            r = c_scale(block_of(row, b, leading, inside), gain)
            power = v_add(power, c_power(r)) if b else c_power(r)
            for j in range(pivots - 1):
                r = c_mul_add(r, mixes[j * blocks + b], c_scale(c_all(row[m - pivots + j]), gain))
            staged[b * PITCH + t] = c_mul_add(r, mixes[(pivots - 1) * blocks + b], last)
        partial[t] = power
    for t in range((count + LANES - 1) // LANES):
        energy[t] = v_totals(partial + t * LANES, 1)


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
