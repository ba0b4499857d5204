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

    def __cinit__(self, Py_ssize_t m, Py_ssize_t lowest, Py_ssize_t rank):
        self.a = self.vectors("a", 1, m)
        self.p = self.vectors("p", rank, m)
        self.h = self.vectors("h", rank, m)
        self.xi = <double *>self.numbers("xi", "double", rank * rank)
        self.omega = <double *>self.numbers("omega", "double", rank * rank)
        self.z = <cvec *>self.scratch(self.blocks * sizeof(cvec))
        self.length = <double *>self.scratch(rank * sizeof(double))
        self.d = <cplx *>self.scratch(rank * sizeof(cplx))

    cdef void begin(self, double power, double fade) noexcept nogil:
        cdef Py_ssize_t i
        Ranked.begin(self, power, fade)
        clear(self.p, self.highest * self.blocks)
        clear(self.h, self.highest * self.blocks)
        for i in range(self.highest * self.highest):
            self.xi[i] = power  # From zero, the first ω would cancel the first snapshot whole.
            self.omega[i] = 0

    cdef Py_ssize_t adapt(self, Py_ssize_t count, cplx *y) noexcept nogil:
        return mswf_sg(self, count, y, 1) if self.blocks == 1 else mswf_sg(self, count, y, self.blocks)


cdef inline Py_ssize_t mswf_sg(MswfSg self, Py_ssize_t count, cplx *y, Py_ssize_t blocks) noexcept nogil:
    cdef Py_ssize_t i, rank, chosen
    cdef cvec *r = self.staged
    cdef cplx x
    for i in range(count):
        self.d[0] = dot(self.a, r, blocks)
        subtract(r, r, self.d[0], self.a, blocks)

        forward(self, r, False, 0, blocks)
        chosen = best_rank(self)
        for rank in range(self.lowest, self.highest + 1):
            x = backward(self, rank, False)
            if not z_power(x) < HUGE:
                return i
            charge(self, rank, x)
            if rank == chosen:
                y[i] = z_scale(x, self.output_scale())

        forward(self, r, True, self.energy[i], blocks)
        for rank in range(self.lowest, self.highest + 1):
            backward(self, rank, True)
        r += blocks
    return count


cdef inline void forward(
    MswfSg self, const cvec *z, bint learn, real energy, Py_ssize_t blocks
) noexcept nogil:
    cdef Py_ssize_t i
    cdef real rate = 1 - self.forgetting, length, over
    cdef cvec *p
    cdef cvec *h
    cdef cplx d = self.d[0]
    for i in range(1, self.highest):
        p = self.p + i * blocks
        h = self.h + i * blocks
        if learn:
            scale(p, p, self.forgetting, blocks)
            subtract(p, p, z_scale(z_conj(d), -rate), z, blocks)
            length = sqrt(norm2(p, blocks))
            d = dot(p, z, blocks)  # Not from h, so that it need not wait for the length.
            if not length > 16 * EPSILON * rate * energy + 1 / HUGE:  # The direction has vanished.
                length = 0
            self.length[i] = length
            over = 1 / length if length else 0
            scale(h, p, over, blocks)
            d = z_scale(d, over)
        else:
            d = dot(h, z, blocks)
        self.d[i] = d
        if i + 1 < self.highest:
            subtract(self.z, z, d, h, blocks)
        z = self.z


cdef inline cplx backward(MswfSg self, Py_ssize_t rank, bint learn) noexcept nogil:
    cdef double *xi = self.xi + (rank - 1) * self.highest
    cdef double *omega = self.omega + (rank - 1) * self.highest
    cdef cplx error = self.d[rank - 1]
    cdef Py_ssize_t i
    for i in range(rank - 1, 0, -1):
        if learn:
            xi[i] += (1 - self.forgetting) * (z_power(error) - xi[i])
            omega[i] = self.length[i] / (xi[i] + 1 / HUGE)
        error = z_mul_sub(self.d[i - 1], z_make(omega[i], 0), error)
    return error
