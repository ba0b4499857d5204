from libc.math cimport sqrt

# MSWF-RLS and AVF: both keep R ← αR + rrᴴ with R(0) = I/δ, and rebuild their weights from it at every
# snapshot. They work with the unit vector a/‖a‖; `unit` puts the length back.


cdef class Krylov(Ranked):
    cdef public double delta
    # Forgetting is folded into a scalar: the buffer holds R times `boost`, which grows as α⁻ⁱ.
    cdef public double boost
    cdef public double trace
    cdef cvec *R  # R[b * M + j] is vector b of column j
    cdef cvec *lost  # what rounding has kept out of R
    cdef cvec *a
    cdef cvec *w  # the weights at each rank, from 1
    cdef cvec *work
    cdef cplx *elements

    def __cinit__(self, Py_ssize_t m, Py_ssize_t lowest, Py_ssize_t rank):
        self.boost = 1
        self.R = <cvec *><size_t>self.buffers.square("R", m)
        self.lost = <cvec *><size_t>self.buffers.square("lost", m)
        self.a = self.vectors("a", 1, m)
        self.w = self.vectors("w", rank, m)
        self.work = <cvec *>self.scratch((rank + 3) * self.blocks * sizeof(cvec))
        self.elements = <cplx *>self.scratch(self.blocks * sizeof(cvec))

    def redesign(self):
        """Rebuild the weights after Python changed the steering vector."""
        if self.trace > 0:
            self.design()

    cdef void design(self) noexcept nogil:
        pass

    cdef void begin(self, double power, double fade) noexcept nogil:
        cdef double load = self.gain * self.gain * fade / self.delta if self.delta else power
        cdef Py_ssize_t j
        Ranked.begin(self, power, fade)
        load = min(load, 1e-6 * HUGE)
        clear(self.R, self.m * self.blocks)
        clear(self.lost, self.m * self.blocks)
        for j in range(self.m):
            (<real *>(self.R + j // LANES * self.m + j))[j % LANES] = load
        self.boost = 1
        self.trace = load * self.m
        self.repeat(self.a, 0)

    cdef Py_ssize_t adapt(self, Py_ssize_t count, cplx *y) noexcept nogil:
        cdef Py_ssize_t i, d, rank, blocks = self.blocks
        cdef const cvec *r = self.staged
        cdef cplx x
        for i in range(count):
            rank = best_rank(self)
            for d in range(self.lowest, self.highest + 1):
                x = dot(self.w + (d - 1) * blocks, r, blocks)
                charge(self, d, x)
                if d == rank:
                    y[i] = z_scale(x, self.output_scale())
            self.accumulate(r, self.energy[i])
            self.design()
            if not norm2(self.w + (self.highest - 1) * blocks, blocks) < HUGE:
                self.repeat(self.a, 0)
                return i
            r += blocks
        return count

    cdef void accumulate(self, const cvec *r, real energy) noexcept nogil:
        """R ← αR + rrᴴ"""
        cdef Py_ssize_t b, j, m = self.m
        cdef cplx *elements = self.elements
        cdef cvec *R = self.R
        cdef cvec *lost = self.lost
        cdef cvec part, owed, total
        cdef int exponent
        self.boost /= self.forgetting
        if self.boost > 256:
            self.boost = frexp(self.boost, &exponent)
            self.trace = ldexp(self.trace, -exponent)
            scale(R, R, ldexp(1, -exponent), m * self.blocks)
            scale(lost, lost, ldexp(1, -exponent), m * self.blocks)
        self.trace += self.boost * energy
        for b in range(self.blocks):
            c_store(elements + b * LANES, r[b])
        for b in range(self.blocks):
            part = c_scale(r[b], v_all(self.boost))
            if SINGLE and self.forgetting > 0.9985:
                # Kahan's sum: over a long memory, rounding under a strong jammer would outgrow the noise.
                for j in range(m):
                    owed = c_conj_mul_add(lost[j], c_all(elements[j]), part)
                    total = c_add(R[j], owed)
                    lost[j] = c_sub(owed, c_sub(total, R[j]))
                    R[j] = total
            else:
                for j in range(m):
                    R[j] = c_conj_mul_add(R[j], c_all(elements[j]), part)
            R += m
            lost += m

    cdef void repeat(self, const cvec *w, Py_ssize_t done) noexcept nogil:
        """The next direction vanished: every rank above `done` has the weights w."""
        cdef Py_ssize_t d
        for d in range(done, self.highest):
            copy(self.w + d * self.blocks, w, self.blocks)


cdef inline real real_dot(const cvec *a, const cvec *b, Py_ssize_t blocks) noexcept nogil:
    """The real part of aᴴb."""
    cdef vec total = products(a, b, blocks).re
    return c_total(c_make(total, total)).re


cdef inline void move(cvec *out, const cvec *a, real x, const cvec *b, Py_ssize_t blocks) noexcept nogil:
    """out = a + xb"""
    cdef Py_ssize_t i
    for i in range(blocks):
        out[i] = c_scale_add(a[i], b[i], x)


cdef inline void times_R(Krylov self, cvec *out, const cvec *t, real s, Py_ssize_t blocks) noexcept nogil:
    """out = s Rt / tr(R). The weights do not depend on R's scale, and this one cannot overflow.

    s comes in last, so the product need not wait for a length that is still being worked out.
    """
    cdef Py_ssize_t b, j, m = self.m
    cdef cplx *elements = self.elements
    cdef const cvec *R = self.R
    cdef vec shrink = v_all(s * <real>(1 / max(self.trace, 1 / HUGE)))
    cdef cvec upper, upper_im, lower, lower_im, column
    for b in range(blocks):
        c_store(elements + b * LANES, t[b])
    # Two vectors of rows at a time, and t's real and imaginary parts apart, hide the latency of the sums.
    for b in range(blocks // 2):
        upper = upper_im = lower = lower_im = c_zero()
        for j in range(m):
            column = c_in_registers(R[j])
            upper = c_scale_add(upper, column, elements[j].re)
            upper_im = c_scale_add(upper_im, column, elements[j].im)
            column = c_in_registers(R[m + j])
            lower = c_scale_add(lower, column, elements[j].re)
            lower_im = c_scale_add(lower_im, column, elements[j].im)
        out[2 * b] = c_scale(c_add_turned(upper, upper_im), shrink)
        out[2 * b + 1] = c_scale(c_add_turned(lower, lower_im), shrink)
        R += 2 * m
    if blocks % 2:
        upper = upper_im = c_zero()
        for j in range(m):
            upper = c_scale_add(upper, R[j], elements[j].re)
            upper_im = c_scale_add(upper_im, R[j], elements[j].im)
        out[blocks - 1] = c_scale(c_add_turned(upper, upper_im), shrink)


cdef class MswfRls(Krylov):
    """MVDR within span{a, Ra, …, R^(D-1)a}.

    In the Lanczos basis t_1 = a, t_2, … the covariance is tridiagonal. The constraint fixes t_1's share
    at 1, and factoring the rest as it grows gives the weights of each rank from those of the last.
    """

    cdef void design(self) noexcept nogil:
        if self.blocks == 1:
            lanczos(self, 1)
        elif self.blocks == 2:
            lanczos(self, 2)
        else:
            lanczos(self, self.blocks)


cdef inline void lanczos(Krylov self, Py_ssize_t blocks) noexcept nogil:
    cdef Py_ssize_t d, b
    cdef cvec *t = self.work
    cdef cvec *p = t + self.highest * blocks  # the direction that rank d adds, R-orthogonal to the others
    cdef cvec *u = p + blocks
    cdef cvec *new
    cdef real left, ratio, on = 0, off = 0, pivot = 1, pull = 1
    copy(t, self.a, blocks)
    clear(p, blocks)
    if self.highest > 1:
        times_R(self, u, t, 1, blocks)
        on = real_dot(t, u, blocks)
    for d in range(1, self.highest):
        # The next basis vector is what R t_d has outside the basis. Its parts along the last two are
        # known, and a projection then takes out the rounding.
        new = t + d * blocks
        for b in range(blocks):
            u[b] = c_scale_add(u[b], t[(d - 1) * blocks + b], -on)
            u[b] = new[b] = c_scale_add(u[b], t[max(d - 2, 0) * blocks + b], -off)
        for b in range(d):  # All from the same vector, so that none waits for another.
            subtract_all(u, u, c_spread(products(t + b * blocks, new, blocks)), t + b * blocks, blocks)
        left = real_dot(u, u, blocks)
        if not left > 16 * EPSILON * EPSILON * (on * on + off * off) + 1 / HUGE:
            self.repeat(self.w + (d - 1) * blocks, d)
            return
        off = sqrt(left)  # t_(d+1)ᴴ R t_d
        scale(new, u, 1 / off, blocks)
        times_R(self, u, u, 1 / off, blocks)
        on = real_dot(new, u, blocks)  # t_(d+1)ᴴ R t_(d+1)

        ratio = off / pivot
        pivot = on - (ratio * off if d > 1 else 0)
        if not pivot > EPSILON / 16:  # R is singular here, as far as this precision can tell.
            self.repeat(self.w + (d - 1) * blocks, d)
            return
        pull *= -ratio
        move(p, new, -ratio, p, blocks)
        move(self.w + d * blocks, self.w + (d - 1) * blocks, pull / pivot, p, blocks)


cdef class Avf(Krylov):
    """From w = a, D times: g = ΠRw, then w ← w - g (gᴴRw)/(gᴴRg)."""

    cdef void design(self) noexcept nogil:
        if self.blocks == 1:
            descend(self, 1)
        elif self.blocks == 2:
            descend(self, 2)
        else:
            descend(self, self.blocks)


cdef inline void descend(Krylov self, Py_ssize_t blocks) noexcept nogil:
    cdef Py_ssize_t d
    cdef cvec *Rw = self.work
    cdef cvec *g = Rw + blocks
    cdef cvec *Rg = g + blocks
    cdef const cvec *w = self.a
    cdef real length, curvature, step
    cdef cplx along
    times_R(self, Rw, w, 1, blocks)
    for d in range(self.highest):
        along = dot(self.a, Rw, blocks)
        subtract(g, Rw, along, self.a, blocks)
        project(g, self.a, 1, blocks)  # Rw lies nearly along a, so once would leave rounding along it.
        length = real_dot(g, g, blocks)
        if not length > 16 * EPSILON * EPSILON * z_power(along) + 1 / HUGE:
            self.repeat(w, d)
            return
        times_R(self, Rg, g, 1, blocks)
        curvature = real_dot(g, Rg, blocks)
        if not curvature > EPSILON / 16 * length:
            self.repeat(w, d)
            return
        step = -length / curvature  # gᴴRw = ‖g‖²
        move(self.w + d * blocks, w, step, g, blocks)
        move(Rw, Rw, step, Rg, blocks)
        w = self.w + d * blocks
