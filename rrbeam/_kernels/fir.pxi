cdef class Fir(Kernel):
    """y[n, c] = Σₜ taps[c, t] x[n step + t, c]. One row of `taps` serves all channels.

    The taps lie along the lanes, so only the outputs that are kept get computed.
    """

    cdef Py_ssize_t length, step, rows
    cdef Py_ssize_t batch  # outputs from one filling of the planes
    cdef Py_ssize_t pitch
    cdef cvec *taps
    cdef real *planes      # each channel's real parts, then its imaginary ones
    cdef cplx *padded

    def __cinit__(self, Py_ssize_t m, taps, Py_ssize_t step):
        self.rows, self.length = taps.shape
        if self.rows not in (1, m) or self.length % LANES or not 1 <= step <= self.length:
            raise ValueError("taps must be whole vectors, for one channel or all, and no fewer than the step")
        self.step, self.batch = step, 4 * (max(self.length, 1024) // step // 2 + 1)
        self.pitch = (self.batch * step + self.length) // LANES * LANES + LANES
        self.taps = self.vectors("taps", self.rows, self.length)
        self.buffers["taps"] = taps
        self.planes = <real *>self.scratch(2 * m * self.pitch * sizeof(real))
        self.padded = <cplx *>self.scratch(m * sizeof(cvec))

    def apply(self, snapshots):
        """Every output whose taps lie within the (N, M) snapshots."""
        cdef Py_buffer x
        cdef Py_ssize_t n
        cdef cplx *y
        cdef unsigned mode
        if snapshots.shape[1:] != (self.m,) or not borrow(snapshots, &x, PyBUF_SIMPLE, 2):
            raise ValueError("the snapshots are for another filter")
        try:
            n = max(x.shape[0] - self.length + self.step, 0) // self.step
            out = empty((n, self.m), COMPLEX)
            y = <cplx *><size_t>out.ctypes.data
            with nogil:
                mode = flush_subnormals()
                self.run(<const cplx *>x.buf, n, y)
                restore_mode(mode)
        finally:
            PyBuffer_Release(&x)
        return out

    cdef Py_ssize_t run(self, const cplx *x, Py_ssize_t n, cplx *y) noexcept nogil:
        cdef Py_ssize_t c, i, count, done = 0, m = self.m
        while done < n:
            count = min(n - done, self.batch)
            self.split(x + done * self.step * m, (count - 1) * self.step + self.length)
            for c in range(m):
                for i in range(0, count, 4):
                    self.four(c, i, y + (done + i) * m + c, min(count - i, 4))
            done += count
        return n

    cdef void split(self, const cplx *x, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i, j, t = 0, m = self.m
        cdef const cplx *group
        cdef cvec[2] channels
        while t < count:
            group, j = whole_group(x + t * m, count - t, m, self.padded), 0
            while j < m:
                for i in range(load_channels(channels, group, j, m)):
                    v_store(self.planes + 2 * j * self.pitch + t, channels[i].re)
                    v_store(self.planes + (2 * j + 1) * self.pitch + t, channels[i].im)
                    j += 1
            t += LANES

    cdef void four(self, Py_ssize_t c, Py_ssize_t first, cplx *y, Py_ssize_t kept) noexcept nogil:
        """Four outputs of channel c share each load of the taps."""
        cdef Py_ssize_t i, t, step = self.step, blocks = self.length // LANES
        cdef const real *re = self.planes + 2 * c * self.pitch + first * step
        cdef const real *im = re + self.pitch
        cdef const cvec *taps = self.taps + c % self.rows * blocks
        cdef cvec[4] sums
        cdef cvec tap, r
        sums[0] = sums[1] = sums[2] = sums[3] = c_zero()
        for t in range(blocks):
            tap = c_in_registers(taps[t])
            for i in range(4):
                r = c_make(v_load(re + i * step + t * LANES), v_load(im + i * step + t * LANES))
                sums[i] = c_mul_add(sums[i], tap, c_in_registers(r))
        for i in range(4):
            if i < kept:
                y[i * self.m] = c_total(sums[i])
