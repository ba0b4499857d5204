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
# A column needs only the x and β of the column before. So each lane holds a column, and works one snapshot
# behind its neighbour, as in Gentleman and Kung's systolic array. Nothing is ever summed across lanes.

# A direction that carries no power (a dead or doubled channel) has d growing as α⁻ⁱ.
# It stops at CEILING over the peak ‖r‖², which no direction with real noise in it reaches.
cdef double CEILING = 1e10 if SINGLE else 1e22

cdef enum:
    CHUNK = 512
    # One channel's samples: a chunk, and zeros for the lanes to run into, in an odd number of cache lines.
    PITCH = CHUNK + 5 * 4 * (1 + SINGLE)

cdef struct Row:
    cvec L
    cvec x  # on its way across the lanes


cdef class FullRankRls(Adaptive):
    cdef public double delta  # δ, or 0 for one over the first snapshot's power at an element
    cdef Py_ssize_t pivots, size
    cdef int *place   # where each channel comes when the pivots are put last
    cdef cplx *mix    # the change of basis adds mix[j, i] times pivot j to channel i
    cdef cvec *L      # groups of LANES columns, from the diagonal down; a group's last column is in lane 0
    cdef real *d
    cdef cvec *L_start  # the factors of P = I
    cdef real *d_start

    cdef cplx *samples     # the chunk in the new basis, channel by channel
    cdef real *growth      # 1/α at the times of the chunk, and 1 outside them
    cdef Row *rows         # of the group being updated
    cdef real *beta        # on its way to the next group, for each time
    cdef cvec *saved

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
        for j in range(self.blocks):
            self.size += m - j * LANES
        self.mix = <cplx *>self.numbers("mix", "complex", pivots * m)
        self.L = <cvec *><size_t>self.buffers.triangle("L", m)
        self.L_start = <cvec *><size_t>self.buffers.triangle("L_start", m)
        self.d = <real *>self.numbers("d", "real", m)
        self.d_start = <real *>self.numbers("d_start", "real", m)

        self.chunk = CHUNK if m * sizeof(real) < 256 else CHUNK // 2  # to stay in the cache
        self.energy = <real *>self.scratch(self.chunk * sizeof(real))
        self.samples = <cplx *>self.scratch(m * PITCH * sizeof(cplx))
        self.growth = <real *>self.scratch((PITCH + LANES) * sizeof(real)) + LANES
        self.beta = <real *>self.scratch((PITCH + LANES) * sizeof(real)) + LANES
        self.rows = <Row *>self.scratch((m + 1) * sizeof(Row))
        self.saved = <cvec *>self.scratch(pivots * CHUNK * sizeof(cplx))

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
        cdef Py_ssize_t t, i, j, m = self.m, pivots = self.pivots, used = (count + LANES - 1) // LANES
        cdef cvec *saved = self.saved
        cdef cplx *channel
        cdef cvec r, factor
        if count == 1:
            self.stage_one(x)
            return
        # Each channel is staged where its samples will be, and interleaved in place once it is mixed.
        stage_by_time(self, x, count, m, <real *>self.samples, 2 * PITCH, self.place)
        for j in range(pivots):
            memcpy(saved + j * used, self.samples + (m - pivots + j) * PITCH, used * sizeof(cvec))
        for i in range(m):
            channel = self.samples + i * PITCH
            factor = c_all(self.mix[i])
            for t in range(used):
                r = c_make(v_load(<real *>channel), v_load(<real *>channel + LANES))
                r = c_mul_add(r, factor, saved[t])
                if pivots > 1:
                    for j in range(1, pivots):
                        r = c_mul_add(r, c_all(self.mix[j * m + i]), saved[j * used + t])
                c_store(channel, r)
                channel += LANES

    cdef void stage_one(self, const cplx *x) noexcept nogil:
        cdef Py_ssize_t i, j, m = self.m
        cdef cplx *r = self.samples
        cdef cplx *pivot = <cplx *>self.saved
        self.energy[0] = 0
        for i in range(m):
            r[self.place[i] * PITCH] = z_scale(x[i], self.gain)
            self.energy[0] += z_power(r[self.place[i] * PITCH])
        for j in range(self.pivots):
            pivot[j] = z_scale(r[(m - self.pivots + j) * PITCH], -1)
        for j in range(self.pivots):
            for i in range(m):
                r[i * PITCH] = z_mul_sub(r[i * PITCH], self.mix[j * m + i], pivot[j])

    cdef Py_ssize_t adapt(self, Py_ssize_t count, cplx *y) noexcept nogil:
        cdef Py_ssize_t t
        if self.update_one(y) if count == 1 else self.update_many(count, y):
            return count
        self.begin(self.peak / self.m, 1)
        for t in range(count):
            if not z_power(z_scale(y[t], 0)) == 0:
                return t
        return count - 1

    cdef bint update_one(self, cplx *y) noexcept nogil:
        """A lone snapshot would leave most lanes idle, so it takes the columns one by one."""
        cdef Py_ssize_t j, q, m = self.m
        cdef cplx *x = self.samples
        cdef cvec *group = self.L
        cdef real *entry
        cdef real alpha = self.forgetting, beta = alpha, grown, floor = self.peak / CEILING, along
        cdef cplx f, pull, L
        for j in range(m):
            f = x[j * PITCH]
            grown = beta + self.d[j] * z_power(f)
            pull = z_scale(f, self.d[j] / grown)
            self.d[j] = min(self.d[j] * (beta / grown) / alpha, 1 / floor)
            beta = grown
            for q in range(1, m - j):
                entry = <real *>(group + q) + LANES - 1 - j % LANES
                L = z_make(entry[0], entry[LANES])
                x[(j + q) * PITCH] = z_mul_sub(x[(j + q) * PITCH], L, f)
                L = z_conj_mul_add(L, pull, x[(j + q) * PITCH])
                entry[0], entry[LANES] = L.re, L.im
            if j % LANES == LANES - 1:
                group += m - j + LANES - 1
        f = x[(m - self.pivots) * PITCH]
        y[0] = z_mul(output_gain(self), f)
        if self.reduced_blocks:
            along = dot(self.a_bar, self.Pa_bar, self.reduced_blocks).re
            along = reduced_rls(self.Pa_bar, self.reduced_blocks, along, z_power(f) + floor, alpha)
            settle_reduced(self, along)
        return beta < HUGE

    cdef bint update_many(self, Py_ssize_t count, cplx *y) noexcept nogil:
        cdef Py_ssize_t t, rows = self.m
        cdef cvec *L = self.L
        cdef bint healthy = True
        # Outside the chunk a lane meets x = 0 and no forgetting, which leaves its column as it is.
        for t in range(self.m):
            c_store(self.samples + t * PITCH + count, c_zero())
        v_store(self.growth - LANES, v_all(1))
        for t in range((count + LANES - 1) // LANES):
            v_store(self.growth + t * LANES, v_all(1 / self.forgetting))
            v_store(self.beta + t * LANES, v_all(self.forgetting))
        v_store(self.growth + count, v_all(1))
        v_store(self.beta + count, v_all(1))

        while rows > LANES:
            healthy &= update_group(self, L, rows, count, y, False)
            L += rows
            rows -= LANES
        if LANES >= 2 and rows == 2:
            return update_group(self, L, 2, count, y, True) and healthy
        if LANES >= 4 and rows == 4:
            return update_group(self, L, 4, count, y, True) and healthy
        if LANES >= 8 and rows == 8:
            return update_group(self, L, 8, count, y, True) and healthy
        return update_group(self, L, rows, count, y, True) and healthy


cdef class JioRls(FullRankRls):
    """S_D = Pa āᴴ / aᴴPa is held as its two factors: the full-rank weights, and ā, which never changes.

    So r̄ = S_Dᴴr = āx lies along ā. The other D - 1 directions of P̄ are never excited, would grow as α⁻ⁱ,
    and affect nothing. The recursion for P̄ is therefore carried on P̄ā, where it reads

        P̄ā ← (P̄ā - k̄ r̄ᴴP̄ā) / α = P̄ā / (α + |x|² āᴴP̄ā)        w̄ = P̄ā / āᴴP̄ā
    """

    def __cinit__(self, Py_ssize_t m, Py_ssize_t pivots, list order, Py_ssize_t rank):
        self.reduced_blocks = (rank + LANES - 1) // LANES
        self.a_bar = self.vectors("a_bar", 1, rank)
        self.Pa_bar = self.vectors("Pa_bar", 1, rank)
        self.w_bar = self.vectors("w_bar", 1, rank)


cdef inline bint update_group(
    FullRankRls self, cvec *L, Py_ssize_t rows, Py_ssize_t count, cplx *y, bint last
) noexcept nogil:
    """Take the chunk through the next LANES columns, where `rows` are left. False if β overflowed.

    Row q of a lane is q rows below that lane's own diagonal, so x moves up a row as it moves along a lane.
    """
    cdef Py_ssize_t t, q, column = self.m - rows, width = min(rows, LANES) if last else LANES
    cdef Py_ssize_t reduced = self.reduced_blocks
    cdef size_t lag = rows - self.pivots  # how far the output's lane is behind the top one
    cdef bint has_output = lag < <size_t>width
    cdef real alpha = self.forgetting, floor = self.peak / CEILING, along = 0
    cdef vec ceiling = v_all(1 / floor), beta, grown = v_all(1), worst = v_all(0), d
    cdef cplx *samples = self.samples + PITCH * column
    cdef const real *growth = self.growth + 1 - LANES
    cdef real *betas = self.beta
    cdef cplx *r
    cdef Row *work = self.rows
    cdef Row *row
    cdef Row held[9]
    cdef cvec *Pa_bar = self.Pa_bar
    cdef cvec f, pull, x
    cdef cplx output, gain = output_gain(self)
    cdef real lanes[16]

    memset(lanes, 0, sizeof(lanes))
    for q in range(width):
        lanes[LANES - 1 - q] = self.d[column + q]
    d = v_load(lanes)
    if rows <= 8 and is_constant(rows):  # Few enough to stay in registers.
        work = held
    for q in range(rows):
        work[q].L, work[q].x = L[q], c_zero()
    work[rows].x = c_zero()
    if has_output and reduced:
        along = dot(self.a_bar, Pa_bar, reduced).re  # āᴴP̄ā

    for t in range(count + width - 1):  # the time in the top lane
        r = samples + t
        f = c_pass(work[1].x, r[0])
        beta = v_pass(grown, betas[t])
        grown = v_mul_add(beta, d, c_power(f))
        d = v_div(d, grown)
        pull = c_scale(f, d)
        d = v_min(v_mul(d, v_mul(beta, v_load(growth + t))), ceiling)
        worst = v_add(worst, grown)
        if not last:
            betas[t + 1 - LANES] = v_lane0(grown)

        row = work + 1
        for q in range(0 if last else rows - LANES):  # What leaves lane 0 is the next group's input.
            r += PITCH
            x = update_row(row + q, r, f, pull)
            r[(LANES - 1) * (PITCH - 1)] = z_make(v_lane0(x.re), v_lane0(x.im))
        row += 0 if last else rows - LANES
        for q in range(width - 1):
            r += PITCH
            update_row(row + q, r, f, pull)

        if has_output and <size_t>t - lag < <size_t>count:
            output = c_pick(f, LANES - 1 - lag)  # (Pa)ᴴr / aᴴPa
            y[t - lag] = z_mul(gain, output)
            if reduced:
                along = reduced_rls(Pa_bar, reduced, along, z_power(output) + floor, alpha)

    for q in range(rows):
        L[q] = work[q].L
    v_store(lanes, d)
    for q in range(width):
        self.d[column + q] = lanes[LANES - 1 - q]
    if has_output and reduced:
        settle_reduced(self, along)
    return v_full(v_within(worst, v_all(0), v_all(HUGE)))


cdef inline cvec update_row(Row *row, const cplx *r, cvec f, cvec pull) noexcept nogil:
    """x ← x - f L, then L ← L + (d f*/β') x. The top lane takes its x from `r`."""
    cdef cvec L = c_in_registers(row.L)
    cdef cvec x = c_mul_sub(c_pass(row[1].x, r[0]), L, f)
    row.x = x
    row.L = c_conj_mul_add(L, pull, x)
    return x


cdef inline cplx output_gain(FullRankRls self) noexcept nogil:
    """For JIO-RLS, the output is x̄ = w̄ᴴr̄ = w̄ᴴā x."""
    if self.reduced_blocks:
        return z_scale(dot(self.w_bar, self.a_bar, self.reduced_blocks), self.output_scale())
    return z_make(self.output_scale(), 0)


cdef inline real reduced_rls(
    cvec *Pa_bar, Py_ssize_t blocks, real along, real power, real alpha
) noexcept nogil:
    """P̄ā ← P̄ā / (α + |x|² āᴴP̄ā). Returns the new āᴴP̄ā."""
    cdef real shrink = 1 / (alpha + power * along)
    if blocks == 1:
        scale(Pa_bar, Pa_bar, shrink, 1)
    else:
        scale(Pa_bar, Pa_bar, shrink, blocks)
    return along * shrink


cdef void settle_reduced(FullRankRls self, real along) noexcept nogil:
    """w̄ = P̄ā / āᴴP̄ā, and P̄ā without the phase that rounding gave it."""
    cdef Py_ssize_t b
    cdef cvec over
    scale(self.w_bar, self.Pa_bar, 1 / along, self.reduced_blocks)
    over = c_all(z_inverse(dot(self.a_bar, self.w_bar, self.reduced_blocks)))
    for b in range(self.reduced_blocks):
        self.w_bar[b] = c_mul(self.w_bar[b], over)
    if not norm2(self.w_bar, self.reduced_blocks) < HUGE:
        copy(self.w_bar, self.a_bar, self.reduced_blocks)
    scale(self.Pa_bar, self.w_bar, along, self.reduced_blocks)
