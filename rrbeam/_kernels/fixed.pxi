# Weights that do not adapt.

cdef enum:
    ROWS = 8     # snapshots in the registers for several beams: enough sums to hide their latency
    GROUPS = 64  # of those, to stay in the cache while each strip of the weights passes over them


cdef inline bint all_finite(cvec output) noexcept nogil:
    return v_full(v_within(c_power(c_scale(output, v_all(0))), v_all(0), v_all(0)))


cdef class Fixed(Kernel):
    """y = wᴴr for each row of w."""

    cdef cplx *w
    cdef cplx *padded
    cdef Py_ssize_t width  # vectors in a row of the output
    cdef vec *matrix       # `width` strips of 2M rows
    cdef real *spare       # takes the last outputs

    def __cinit__(self, Py_ssize_t m, Py_ssize_t beams=1):
        self.w = self.weight_rows(beams)
        self.padded = <cplx *>self.scratch(max(ROWS, LANES) * m * sizeof(cplx))
        self.width = (2 * beams + LANES - 1) // LANES
        self.matrix = <vec *>self.scratch(self.width * 2 * m * sizeof(vec))
        self.spare = <real *>self.scratch(self.width * ROWS * sizeof(vec))

    cdef Py_ssize_t run(self, const cplx *x, Py_ssize_t n, cplx *y) noexcept nogil:
        cdef Py_ssize_t t = 0, i, j, m = self.m
        cdef const cplx *group
        cdef const cplx *w = self.w
        cdef cvec channels[2]
        cdef cvec output, output_im
        if self.beams > 1:
            return self.run_beams(x, n, y)
        while t < n:
            group = whole_group(x + t * m, n - t, m, self.padded)
            output = output_im = c_zero()
            for j in range(m // COLUMNS):
                c_columns(channels, group + j * COLUMNS, m)
                for i in range(COLUMNS):
                    output = c_scale_add(output, channels[i], w[j * COLUMNS + i].re)
                    output_im = c_scale_add(output_im, channels[i], w[j * COLUMNS + i].im)
            output = c_sub_turned(output, output_im)
            if m % COLUMNS:
                load_channels(channels, group, m - 1, m)
                output = c_conj_mul_add(output, c_all(w[m - 1]), channels[0])
            store_outputs(y + t, output, n - t)
            if not all_finite(output):
                self.skip_spoilt(y, t, min(t + LANES, n))
            t += LANES
        return n

    cdef Py_ssize_t run_beams(self, const cplx *x, Py_ssize_t n, cplx *y) noexcept nogil:
        """A real matrix product, (N, 2M) by (2M, 2B), with the beams along the lanes: it needs no shuffle."""
        cdef Py_ssize_t t = 0, rows, m = self.m, beams = self.beams
        cdef bint finite
        self.spread_weights()
        while t < n:
            rows = min((n - t - LANES) // ROWS, GROUPS) * ROWS
            if rows > 0:
                finite = self.multiply(<const real *>(x + t * m), rows, <real *>(y + t * beams))
            else:
                rows = min(n - t, ROWS)
                memcpy(self.padded, x + t * m, rows * m * sizeof(cplx))
                finite = self.multiply(<const real *>self.padded, ROWS, self.spare)
                memcpy(y + t * beams, self.spare, rows * beams * sizeof(cplx))
            if not finite:
                self.skip_spoilt(y, t, t + rows)
            t += rows
        return n

    cdef bint multiply(self, const real *x, Py_ssize_t rows, real *y) noexcept nogil:
        """Whether all is finite. A row's last vector may run on into later rows, so it is stored first."""
        cdef Py_ssize_t t, i, k, v, length = 2 * self.m, pitch = 2 * self.beams
        cdef const vec *strip
        cdef vec sums[ROWS]
        cdef vec total = v_all(0)
        for v in range(self.width - 1, -1, -1):
            strip = self.matrix + v * length
            for t in range(rows // ROWS):
                for i in range(ROWS):
                    sums[i] = v_all(0)
                for k in range(length):
                    for i in range(ROWS):
                        sums[i] = v_mul_add(sums[i], strip[k], v_all(x[(t * ROWS + i) * length + k]))
                for i in range(ROWS):
                    v_store(y + (t * ROWS + i) * pitch + v * LANES, sums[i])
                    total = v_add(total, sums[i])
        return all_finite(c_make(total, total))

    cdef void spread_weights(self) noexcept nogil:
        """Column i of the matrix gives the real part of beam i // 2 if i is even, and else the imaginary."""
        cdef Py_ssize_t i, j, m = self.m
        cdef real *column
        cdef cplx w
        for i in range(2 * self.beams):
            column = <real *>(self.matrix + i // LANES * 2 * m) + i % LANES
            for j in range(m):
                w = self.w[i // 2 * m + j]
                column[2 * j * LANES] = -w.im if i % 2 else w.re
                column[(2 * j + 1) * LANES] = w.re if i % 2 else w.im

    cdef void skip_spoilt(self, cplx *y, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
        """NaN or infinity in a snapshot always reaches its output, even through a zero weight."""
        cdef Py_ssize_t t, i
        for t in range(first, stop):
            for i in range(t * self.beams, (t + 1) * self.beams):
                if not (isfinite(y[i].re) and isfinite(y[i].im)):
                    self.silence(y, t, 1)
                    self.skipped += 1
                    break
