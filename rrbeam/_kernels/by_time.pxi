from libc.string cimport memcpy

# Reading snapshots with time along the lanes, so that even two channels fill a vector.


cdef inline const cplx *whole_group(
    const cplx *x, Py_ssize_t rows, Py_ssize_t m, cplx *padded
) noexcept nogil:
    """LANES snapshots that are safe to read: these, or a copy with zeros after `rows`."""
    if rows >= LANES:
        return x
    memcpy(padded, x, rows * m * sizeof(cplx))
    memset(padded + rows * m, 0, (LANES - rows) * m * sizeof(cplx))
    return padded


cdef inline Py_ssize_t load_channels(cvec *out, const cplx *x, Py_ssize_t first, Py_ssize_t m) noexcept nogil:
    """Load channels of LANES snapshots, from `first` on. Returns how many."""
    cdef Py_ssize_t i
    cdef cplx column[16]
    if COLUMNS == 1 or first + COLUMNS <= m:
        c_columns(out, x + first, m)
        return COLUMNS
    if m > 1:
        c_columns(out, x + first - 1, m)
        out[0] = out[1]
        return 1
    for i in range(LANES):
        column[i] = x[i]
    out[0] = c_load(column)
    return 1


cdef inline void stage_by_time(
    Adaptive self, const cplx *x, Py_ssize_t count, Py_ssize_t m, Py_ssize_t pitch
) noexcept nogil:
    """Scale snapshots into complex vectors, with `pitch` of them to a channel, and note their energies."""
    cdef Py_ssize_t t, i, j
    cdef vec gain = v_all(self.gain)
    cdef vec *energy = <vec *>self.energy
    cdef cvec *target
    cdef const cplx *group
    cdef cvec channels[2]
    cdef cvec power
    for t in range((count + LANES - 1) // LANES):
        group = whole_group(x + t * LANES * m, count - t * LANES, m, self.padded)
        target, power = self.staged + t, c_zero()
        for j in range(m // COLUMNS):
            c_columns(channels, group + j * COLUMNS, m)
            for i in range(COLUMNS):
                power = stage_channel(target, channels[i], gain, power)
                target += pitch
        if m % COLUMNS:
            load_channels(channels, group, m - 1, m)
            power = stage_channel(target, channels[0], gain, power)
        energy[t] = v_add(power.re, power.im)


cdef inline cvec stage_channel(cvec *target, cvec r, vec gain, cvec power) noexcept nogil:
    """The squares of the real and imaginary parts are summed apart, which halves the chain of additions."""
    r = c_scale(r, gain)
    target[0] = r
    return c_make(v_mul_add(power.re, r.re, r.re), v_mul_add(power.im, r.im, r.im))
