cdef class MswfSg(Ranked):
    """The multistage Wiener filter in nested stages, with running averages at the rate μ.

    Stage 0 is the matched filter: d_0 = aᴴr and z = Πr, for the unit vector a. Then, for i = 1 … D - 1,

        forward    p_i ← p_i + μ (d*_(i-1) z - p_i)    h_i = p_i / ‖p_i‖    d_i = h_iᴴz    z ← z - h_i d_i
        backward   ξ_i ← ξ_i + μ (|ε_i|² - ξ_i)        ω_i = ‖p_i‖ / ξ_i    ε_(i-1) = d_(i-1) - ω_i ε_i

    from ε_(D-1) = d_(D-1). The output is ε_0. Each candidate rank has its own backward pass.
    """

    cdef cvec *a
    cdef cvec *p
    cdef cvec *h
    cdef cvec *z
    cdef double *xi     # row D - 1 belongs to rank D
    cdef double *omega
    cdef double *length
    cdef cplx *d
    cdef cplx *prior    # d, before the stages learn from this snapshot

    def __cinit__(self, Py_ssize_t m, Py_ssize_t lowest, Py_ssize_t rank):
        self.a = self.vectors("a", 1, m)
        self.p = self.vectors("p", rank, m)
        self.h = self.vectors("h", rank, m)
        self.xi = <double *>self.numbers("xi", "double", rank * rank)
        self.omega = <double *>self.numbers("omega", "double", rank * rank)
        self.z = <cvec *>self.scratch(self.blocks * sizeof(cvec))
        self.length = <double *>self.scratch(rank * sizeof(double))
        self.d = <cplx *>self.scratch(rank * sizeof(cplx))
        self.prior = <cplx *>self.scratch(rank * sizeof(cplx))

    cdef void begin(self, double power, double fade) noexcept nogil:
        cdef Py_ssize_t i
        Ranked.begin(self, power, fade)
        clear(self.p, self.highest * self.blocks)
        clear(self.h, self.highest * self.blocks)
        for i in range(self.highest * self.highest):
            self.xi[i] = power  # From zero, the first ω would cancel the first snapshot whole.
            self.omega[i] = 0

    cdef Py_ssize_t adapt(self, Py_ssize_t count, cplx *y) noexcept nogil:
        if self.blocks == 1:
            return mswf_sg(self, count, y, 1)
        if self.blocks == 2:
            return mswf_sg(self, count, y, 2)
        return mswf_sg(self, count, y, self.blocks)


cdef inline Py_ssize_t mswf_sg(MswfSg self, Py_ssize_t count, cplx *y, Py_ssize_t blocks) noexcept nogil:
    cdef Py_ssize_t i, rank, chosen
    cdef real back = self.output_scale()
    cdef cvec *r = self.staged
    cdef cplx x
    for i in range(count):
        forward(self, r, self.energy[i], blocks)
        chosen = best_rank(self)
        for rank in range(self.lowest, self.highest + 1):
            x = backward(self, rank)
            if not z_power(x) < HUGE:
                return i
            charge(self, rank, x)
            if rank == chosen:
                y[i] = z_scale(x, back)
        r += blocks
    return count


cdef inline void forward(MswfSg self, cvec *z, real energy, Py_ssize_t blocks) noexcept nogil:
    """The stages as they stood, for the output, and as they learn. Side by side, they overlap."""
    cdef Py_ssize_t i, b
    cdef real rate = 1 - self.forgetting, least = 16 * EPSILON * rate * energy + 1 / HUGE
    cdef real square, length, over
    cdef vec forgetting = v_all(self.forgetting), power
    cdef cvec *p = self.p
    cdef cvec *h = self.h
    cdef cvec *z_prior = self.z
    cdef cvec pull, product, part
    cdef cplx d = dot(self.a, z, blocks), prior = d
    self.d[0] = self.prior[0] = d
    subtract(z, z, d, self.a, blocks)
    for i in range(1, self.highest):
        p += blocks
        h += blocks
        prior = self.prior[i] = dot(h, z_prior if i > 1 else z, blocks)
        if i + 1 < self.highest:
            subtract(z_prior, z_prior if i > 1 else z, prior, h, blocks)

        pull, product, power = c_all(z_scale(z_conj(d), rate)), c_zero(), v_all(0)
        for b in range(blocks):
            p[b] = part = c_mul_add(c_scale(p[b], forgetting), z[b], pull)
            power = v_add(power, c_power(part)) if b else c_power(part)
            # Not from h, so that d need not wait for the length.
            product = c_add(product, c_conj_mul(part, z[b])) if b else c_conj_mul(part, z[b])
        square = c_total(c_make(power, power)).re
        length = sqrt(square)
        if not length > least:  # The direction has vanished.
            length = 0
        self.length[i] = length
        # In double precision the root is slow, so the division does not wait for it.
        over = (1 / length if SINGLE else length * (1 / square)) if length else 0
        d = self.d[i] = z_scale(c_total(product), over)
        if i + 1 < self.highest:
            for b in range(blocks):
                h[b] = part = c_scale(p[b], v_all(over))
                z[b] = c_mul_sub(z[b], part, c_all(d))
        else:
            scale(h, p, over, blocks)


cdef inline cplx backward(MswfSg self, Py_ssize_t rank) noexcept nogil:
    """Returns the output of the stages as they stood, and learns."""
    cdef double *xi = self.xi + (rank - 1) * self.highest
    cdef double *omega = self.omega + (rank - 1) * self.highest
    cdef cplx output = self.prior[rank - 1], error = self.d[rank - 1]
    cdef Py_ssize_t i
    cdef double rate = 1 - self.forgetting, tiny = 1 / HUGE
    for i in range(rank - 1, 0, -1):
        output = z_scale_sub(self.prior[i - 1], output, omega[i])
        xi[i] += rate * (z_power(error) - xi[i])
        omega[i] = self.length[i] / (xi[i] + tiny)
        error = z_scale_sub(self.d[i - 1], error, omega[i])
    return output
