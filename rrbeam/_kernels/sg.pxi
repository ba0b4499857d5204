# Stochastic gradient. Π = I - QQᴴ, where the K columns of Q are an orthonormal basis of the constraints;
# for one steering vector that is the paper's I - aaᴴ/aᴴa.

# With no step given, μ = NORMALISED_STEP / level, where level follows the peaks of ‖r‖². That is stable
# at any scale and through any jump in power.
cdef double NORMALISED_STEP = 0.03
cdef double LEVEL_DECAY = 0.98
# ‖w‖² this far above its start means that the step is too large.
cdef double DIVERGED = 1e6
# Snapshots between two removals of the rounding error that has crept into the constraints.
cdef long long RESTORE_EVERY = 256


cdef inline void project(cvec *r, const cvec *Q, Py_ssize_t k, Py_ssize_t blocks) noexcept nogil:
    """r ← Πr"""
    cdef Py_ssize_t j
    for j in range(k):
        subtract_all(r, r, c_spread(products(Q + j * blocks, r, blocks)), Q + j * blocks, blocks)


cdef void restore(cvec *w, const cvec *start, const cvec *Q, Py_ssize_t k, Py_ssize_t blocks) noexcept nogil:
    """w ← w - QQᴴ(w - start), which changes nothing in exact arithmetic."""
    cdef Py_ssize_t j
    cdef cplx now, then
    for j in range(k):
        now = dot(Q + j * blocks, w, blocks)
        then = dot(Q + j * blocks, start, blocks)
        subtract(w, w, z_make(now.re - then.re, now.im - then.im), Q + j * blocks, blocks)


cdef inline bint restore_is_due(Adaptive self, Py_ssize_t count) noexcept nogil:
    return self.seen % RESTORE_EVERY + count >= RESTORE_EVERY


cdef class FullRankSg(Adaptive):
    """Frost's algorithm: w ← w - μ x* Πr."""

    cdef public double step  # μ, or 0 for the normalised step
    cdef public double level
    cdef Py_ssize_t k
    cdef cvec *Q
    cdef cvec *w
    cdef cvec *w_start

    def __cinit__(self, Py_ssize_t m, Py_ssize_t k):
        self.k = k
        self.Q = self.vectors("Q", k, m)
        self.w = self.vectors("w", 1, m)
        self.w_start = self.vectors("w_start", 1, m)

    cdef void begin(self, double power, double fade) noexcept nogil:
        self.level = 0

    cdef Py_ssize_t adapt(self, Py_ssize_t count, cplx *y) noexcept nogil:
        cdef cvec held[4]
        if self.blocks == 1:
            frost_in_registers(self, count, y, held, 1)
        elif self.blocks == 2:
            frost_in_registers(self, count, y, held, 2)
        elif self.blocks == 4:
            frost_in_registers(self, count, y, held, 4)
        else:
            frost(self, count, y, self.w, self.blocks)
        if restore_is_due(self, count):
            restore(self.w, self.w_start, self.Q, self.k, self.blocks)
        self.diverged = not norm2(self.w, self.blocks) < DIVERGED * norm2(self.w_start, self.blocks)
        return count


cdef inline void frost_in_registers(
    FullRankSg self, Py_ssize_t count, cplx *y, cvec *w, Py_ssize_t blocks
) noexcept nogil:
    copy(w, self.w, blocks)
    frost(self, count, y, w, blocks)
    copy(self.w, w, blocks)


cdef inline void frost(FullRankSg self, Py_ssize_t count, cplx *y, cvec *w, Py_ssize_t blocks) noexcept nogil:
    cdef real back = self.output_scale(), level = self.level, decay = LEVEL_DECAY
    cdef real step = self.step / self.gain / self.gain, normalised = NORMALISED_STEP, floor = 1 / HUGE
    cdef bint automatic = self.step == 0
    cdef const cvec *Q = self.Q
    cdef const real *energy = self.energy
    cdef cvec *r = self.staged
    cdef Py_ssize_t i, b, k = self.k
    cdef cvec x, along
    for i in range(count):
        if automatic:
            level = max(decay * level, energy[i] + floor)
            step = normalised / level
        x = c_spread(products(w, r, blocks))
        y[i] = z_scale(c_first(x), back)
        project(r, Q + blocks, k - 1, blocks)  # The first constraint's share comes off as w is updated.
        along = c_spread(products(Q, r, blocks))
        for b in range(blocks):
            w[b] = c_mul_sub(w[b], c_mul_sub(r[b], Q[b], along), c_conj_scale(x, step))
        r += blocks
    self.level = level


cdef class JioSg(Ranked):
    """Section V.A. Both updates use the values of time i:

        S_D ← S_D - μ_s x̄* Πr w̄ᴴ
        w̄   ← w̄   - μ_w x̄* Π̄r̄

    Π keeps ā = S_Dᴴa constant, so Π̄ = I - Q̄Q̄ᴴ is too.
    """

    cdef public double step_s, step_w  # μ_s and μ_w, or 0 for normalised steps
    cdef public double level
    cdef public double reach  # a bound on ‖S_D Π̄‖² at the start, which normalises μ_w
    cdef Py_ssize_t k, k_bar
    cdef cvec *Q
    cdef cvec *S
    cdef cvec *S_start
    cdef Py_ssize_t reduced_blocks  # vectors in D elements
    cdef cvec *Q_bar
    cdef cvec *w_bar
    cdef cvec *w_bar_start
    cdef cvec *r_bar
    cdef cvec *parts  # of each element of r̄, before their lanes are summed
    cdef cvec *pulls  # on each column of S_D
    cdef cplx *a_bar

    def __cinit__(self, Py_ssize_t m, Py_ssize_t lowest, Py_ssize_t rank, Py_ssize_t k, Py_ssize_t k_bar):
        self.k = k
        self.k_bar = k_bar
        self.reduced_blocks = (rank + LANES - 1) // LANES
        self.Q = self.vectors("Q", k, m)
        self.S = self.vectors("S", rank, m)
        self.S_start = self.vectors("S_start", rank, m)
        self.Q_bar = self.vectors("Q_bar", k_bar, rank, True)
        self.a_bar = <cplx *>self.numbers("a_bar", "complex", rank)
        self.w_bar = self.vectors("w_bar", 1, rank, True)
        self.w_bar_start = self.vectors("w_bar_start", 1, rank, True)
        self.r_bar = <cvec *>self.scratch(self.reduced_blocks * sizeof(cvec))
        self.pulls = <cvec *>self.scratch(self.reduced_blocks * sizeof(cvec))
        self.parts = <cvec *>self.scratch(self.reduced_blocks * LANES * sizeof(cvec))

    cdef void begin(self, double power, double fade) noexcept nogil:
        Ranked.begin(self, power, fade)
        self.level = 0

    cdef Py_ssize_t adapt(self, Py_ssize_t count, cplx *y) noexcept nogil:
        cdef Py_ssize_t d, rank = self.highest, blocks = self.blocks, reduced = self.reduced_blocks
        if rank != 4:
            jio_sg(self, count, y, blocks, rank)
        elif blocks == 1:
            jio_sg(self, count, y, 1, 4)
        elif blocks == 2:
            jio_sg(self, count, y, 2, 4)
        elif blocks == 4:
            jio_sg(self, count, y, 4, 4)
        else:
            jio_sg(self, count, y, blocks, 4)
        if restore_is_due(self, count):
            for d in range(rank):
                restore(self.S + d * blocks, self.S_start + d * blocks, self.Q, self.k, blocks)
            restore(self.w_bar, self.w_bar_start, self.Q_bar, self.k_bar, reduced)
        self.diverged = not (
            norm2(self.S, rank * blocks) * norm2(self.w_bar, reduced)
            < DIVERGED * norm2(self.S_start, rank * blocks) * norm2(self.w_bar_start, reduced)
        )
        return count

    cdef cplx select(self) noexcept nogil:
        """The output of the best rank. A truncated filter has gain w̄_dᴴā_d, which is divided out."""
        cdef Py_ssize_t d, rank = best_rank(self)
        cdef cplx x = z_make(0, 0), gain = x, chosen = x, candidate
        for d in range(1, self.highest + 1):
            x = z_conj_mul_add(x, element(self.w_bar, d - 1), element(self.r_bar, d - 1))
            gain = z_conj_mul_add(gain, element(self.w_bar, d - 1), self.a_bar[d - 1])
            if d >= self.lowest:
                candidate = z_mul(x, z_inverse(gain)) if z_power(gain) > 0 else x
                charge(self, d, candidate)
                if d == rank:
                    chosen = candidate
        return chosen


cdef inline cplx element(const cvec *v, size_t i) noexcept nogil:
    cdef const real *part = <const real *>(v + i // LANES) + i % LANES
    return z_make(part[0], part[LANES])


cdef inline void jio_sg(
    JioSg self, Py_ssize_t count, cplx *y, Py_ssize_t blocks, Py_ssize_t rank
) noexcept nogil:
    cdef real back = self.output_scale(), level = self.level, decay = LEVEL_DECAY, floor = 1 / HUGE
    cdef real step_s = self.step_s / self.gain / self.gain, step_w = self.step_w / self.gain / self.gain
    cdef real normalised_s = NORMALISED_STEP / 2, normalised_w = NORMALISED_STEP / 2 / self.reach
    cdef bint automatic_s = self.step_s == 0, automatic_w = self.step_w == 0, selects = self.lowest < rank
    cdef Py_ssize_t i, b, d, reduced = (rank + LANES - 1) // LANES
    cdef cvec *r = self.staged
    cdef cvec *S = self.S
    cdef cvec *w_bar = self.w_bar
    cdef cvec *r_bar = self.r_bar
    cdef cvec *pulls = self.pulls
    cdef cvec held[16]  # At the default rank, the parts stay in registers.
    cdef cvec *parts = &held[0] if rank == 4 else self.parts
    cdef cvec x
    clear(held, LANES)
    for i in range(count):
        level = max(decay * level, self.energy[i] + floor)
        if automatic_s:
            step_s = normalised_s / level / norm2(w_bar, reduced)
        if automatic_w:
            step_w = normalised_w / level

        for d in range(rank):
            parts[d] = products(S + d * blocks, r, blocks)
        for b in range(reduced):  # r̄ = S_Dᴴr
            r_bar[b] = c_make(v_totals(&parts[b * LANES].re, 2), v_totals(&parts[b * LANES].im, 2))
        x = c_spread(products(w_bar, r_bar, reduced))  # x̄ = w̄ᴴr̄
        for b in range(reduced):
            pulls[b] = c_conj_scale(c_mul(x, w_bar[b]), step_s)
        y[i] = z_scale(self.select() if selects else c_first(x), back)

        project(r, self.Q, self.k, blocks)
        project(r_bar, self.Q_bar, self.k_bar, reduced)
        subtract_all(w_bar, w_bar, c_conj_scale(x, step_w), r_bar, reduced)
        for d in range(rank):
            subtract(S + d * blocks, S + d * blocks, element(pulls, d), r, blocks)
        r += blocks
    self.level = level
