# Recursive least squares, Section V.B:
#
#     k = Pr / (α + rᴴPr)        P ← (P - k rᴴP) / α        w = Pa / aᴴPa
#
# P is held as U diag(d) Uᴴ with U unit upper triangular, and the rank-one update is made on those factors
# (Bierman's form). It costs what updating half of P does. But P stays Hermitian and positive by
# construction, and single precision carries the square root of its condition number.
#
# The snapshots are first moved, in O(M), to a basis in which the steering vector is a unit vector.
# There Pa / aᴴPa is simply a column of U, and the output wᴴr is an element of f = Uᴴr, which the update
# needs anyway. Further constraints become further unit vectors, at no cost.

# A direction that carries no power (a dead or doubled channel) has d growing as α⁻ⁱ.
# It stops at CEILING over the peak ‖r‖², which no direction with real noise in it reaches.
cdef double CEILING = 1e10 if SINGLE else 1e22


cdef class FullRankRls(Adaptive):
    cdef public double delta  # δ, or 0 for one over the first snapshot's power at an element
    cdef Py_ssize_t k, size
    cdef int *order   # the channels with the K pivots last, or NULL where they already are
    cdef cvec *mix    # the change of basis adds mix[j] times pivot j
    cdef cvec *U      # by columns, each as many vectors tall as its diagonal needs
    cdef vec *d
    cdef cvec *U_start  # the factors of P = I
    cdef vec *d_start
    # A snapshot's update of U waits for the pass that forms the next snapshot's f, so U is read once.
    cdef cvec *v      # d f
    cdef cvec *g      # f / β
    cdef cvec *k_part
    cdef cvec *sums
    # JIO-RLS only
    cdef Py_ssize_t reduced_blocks
    cdef cvec *a_bar
    cdef cvec *Pa_bar
    cdef cvec *w_bar

    def __cinit__(self, Py_ssize_t m, Py_ssize_t k, list order, *_):
        cdef Py_ssize_t j
        if not 1 <= k <= m or sorted(order) != list(range(m)):
            raise ValueError("order must be a permutation, with 1 to M pivots")
        if order != sorted(order):
            self.order = <int *>self.scratch(m * sizeof(int))
            for j in range(m):
                self.order[j] = order[j]
        self.k = k
        for j in range(m):
            self.size += j // LANES + 1
        self.mix = self.vectors("mix", k, m)
        self.U = <cvec *><size_t>self.buffers.triangle("U", m)
        self.U_start = <cvec *><size_t>self.buffers.triangle("U_start", m)
        self.d = <vec *>self.numbers("d", "real", m)
        self.d_start = <vec *>self.numbers("d_start", "real", m)
        self.v = <cvec *>self.scratch(self.blocks * sizeof(cvec))
        self.g = <cvec *>self.scratch(self.blocks * sizeof(cvec))
        self.k_part = <cvec *>self.scratch(self.blocks * sizeof(cvec))
        self.sums = <cvec *>self.scratch(2 * LANES * sizeof(cvec))

    def settle(self):
        cdef Py_ssize_t b
        cdef cvec *U = self.U
        cdef unsigned mode = flush_subnormals()
        clear(self.k_part, self.blocks)
        for b in range(self.blocks):
            sweep(U, min(LANES, self.m - b * LANES), b + 1, self.k_part, self.v + b, self.g + b,
                  self.staged, self.sums)
            U += LANES * (b + 1)
        clear(self.v, self.blocks)
        clear(self.g, self.blocks)
        restore_mode(mode)

    cdef void begin(self, double power, double fade) noexcept nogil:
        cdef double delta = self.delta / self.gain / self.gain / fade if self.delta else 1 / power
        cdef Py_ssize_t b
        delta = max(1 / HUGE, min(delta, CEILING / self.peak))
        copy(self.U, self.U_start, self.size)  # P(0) = δI
        for b in range(self.blocks):
            self.d[b] = v_mul(self.d_start[b], v_all(delta))
        clear(self.v, self.blocks)
        clear(self.g, self.blocks)
        if self.reduced_blocks:
            scale(self.Pa_bar, self.a_bar, 1 / power, self.reduced_blocks)  # P̄(0) = δ̄I

    cdef void stage(self, const cplx *x, Py_ssize_t count, Py_ssize_t available) noexcept nogil:
        cdef Py_ssize_t i, j, pivot, m = self.m, blocks = self.blocks
        cdef real gain = -self.gain
        cdef cvec *r
        if self.order:
            stage_planes(self, x, count, available, self.order, blocks)
        else:
            Adaptive.stage(self, x, count, available)
        for j in range(self.k):
            pivot = self.order[m - self.k + j] if self.order else m - self.k + j
            r = self.staged
            if blocks == 1:
                for i in range(count):
                    subtract(r + i, r + i, z_scale(x[i * m + pivot], gain), self.mix + j, 1)
            else:
                for i in range(count):
                    subtract(r, r, z_scale(x[i * m + pivot], gain), self.mix + j * blocks, blocks)
                    r += blocks

    cdef Py_ssize_t adapt(self, Py_ssize_t count, cplx *y) noexcept nogil:
        if self.blocks == 1:
            return rls(self, count, y, 1)
        return rls(self, count, y, self.blocks)


cdef class JioRls(FullRankRls):
    """S_D = Pa āᴴ / aᴴPa is held as its two factors: the full-rank weights, and ā, which never changes."""

    def __cinit__(self, Py_ssize_t m, Py_ssize_t k, list order, Py_ssize_t rank):
        self.reduced_blocks = (rank + LANES - 1) // LANES
        self.a_bar = self.vectors("a_bar", 1, rank)
        self.Pa_bar = self.vectors("Pa_bar", 1, rank)
        self.w_bar = self.vectors("w_bar", 1, rank)


cdef inline Py_ssize_t rls(FullRankRls self, Py_ssize_t count, cplx *y, Py_ssize_t blocks) noexcept nogil:
    cdef Py_ssize_t i, b, m = self.m, last = m - (blocks - 1) * LANES, reduced = self.reduced_blocks
    cdef size_t output = m - self.k
    cdef real back = self.output_scale(), forgetting = self.forgetting, huge = HUGE
    cdef real floor = self.peak / CEILING
    cdef vec alpha = v_all(forgetting), over_alpha = v_all(1 / forgetting), ceiling = v_all(1 / floor)
    cdef vec one = v_all(1), beta, before, after, share
    cdef const cvec *r = self.staged
    cdef cvec *k_part = self.k_part
    cdef cvec *v = self.v
    cdef cvec *g = self.g
    cdef vec *d = self.d
    cdef cvec *U
    cdef cvec *sums
    cdef cvec f
    cdef cvec main = c_zero()
    cdef cvec held[2]
    cdef cplx x
    for i in range(count):
        U = self.U
        beta = alpha
        for b in range(blocks):
            # The last block has sums of its own, whose unused lanes stay zero.
            sums = self.sums + LANES if b == blocks - 1 else self.sums
            if b == 0:
                held[0] = c_zero()
                sweep(U, last if blocks == 1 else LANES, 1, held, v, g, r, sums)
            elif b == 1:
                held[1] = c_zero()
                sweep(U, last if blocks == 2 else LANES, 2, held, v + 1, g + 1, r, sums)
                copy(k_part, held, 2)
            else:
                k_part[b] = c_zero()
                sweep(U, last if b == blocks - 1 else LANES, b + 1, k_part, v + b, g + b, r, sums)
            U += LANES * (b + 1)

            f = c_totals(sums)                       # f = Uᴴr
            share = v_mul(d[b], c_power(f))          # these add up to rᴴPr
            before = v_add(beta, v_before(share))    # β_j = α + Σ_{l<j} d_l |f_l|²
            after = v_add(before, share)
            beta = v_last(after)
            v[b] = c_scale(f, d[b])
            g[b] = c_scale(f, v_div(one, before))
            d[b] = v_min(v_mul(v_mul(d[b], over_alpha), v_div(before, after)), ceiling)
            if <size_t>b == output // LANES:
                main = f
        if not (<const real *>&beta)[0] < huge:  # α + rᴴPr
            return i
        x = c_lane(&main, output % LANES)  # (Pa)ᴴr / aᴴPa
        if reduced == 1:
            x = reduced_rls(self, x, forgetting, floor, 1)
        elif reduced:
            x = reduced_rls(self, x, forgetting, floor, reduced)
        y[i] = z_scale(x, back)
        r += blocks
    return count


cdef inline void sweep(
    cvec *U, Py_ssize_t columns, Py_ssize_t height, cvec *k, const cvec *v, const cvec *g,
    const cvec *r, cvec *sums
) noexcept nogil:
    """P ← P - k rᴴP on some columns of U, for the last snapshot; then their products with this one."""
    cdef Py_ssize_t j, b
    cdef cvec v_j, g_j, old, new, total
    for j in range(columns):
        v_j = c_all(c_lane(v, j))
        g_j = c_all(c_lane(g, j))
        total = c_zero()
        for b in range(height):
            old = U[b]
            new = c_conj_mul_sub(old, g_j, k[b])
            k[b] = c_mul_add(k[b], old, v_j)  # grows into Pr, the Kalman gain before its division
            U[b] = new
            total = c_conj_mul_add(total, new, r[b]) if b or height > 2 else c_conj_mul(new, r[b])
        sums[j] = total
        U += height


cdef inline cplx reduced_rls(FullRankRls self, cplx x, real alpha, real floor, Py_ssize_t blocks) noexcept nogil:
    """The D-dimensional filter. Returns x̄ = w̄ᴴr̄, where r̄ = S_Dᴴr = āx.

    Since r̄ lies along ā, the other D - 1 directions of P̄ are never excited and would grow as α⁻ⁱ.
    Nothing depends on them, so the recursion for P̄ is carried on P̄ā, where it reads

        P̄ā ← (P̄ā - k̄ r̄ᴴP̄ā) / α = P̄ā / (α + |x|² āᴴP̄ā)
    """
    cdef cplx x_bar = z_mul(dot(self.w_bar, self.a_bar, blocks), x)
    cdef cplx along = dot(self.a_bar, self.Pa_bar, blocks)  # āᴴP̄ā
    cdef cvec normaliser = c_all(z_scale(along, 1 / z_power(along)))
    cdef vec shrink = v_all(1 / (alpha + (z_power(x) + floor) * along.re))
    cdef Py_ssize_t b
    for b in range(blocks):
        self.w_bar[b] = c_conj_mul(normaliser, self.Pa_bar[b])  # w̄ = P̄ā / āᴴP̄ā
        self.Pa_bar[b] = c_scale(self.Pa_bar[b], shrink)
    return x_bar
