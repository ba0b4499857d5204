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
    Adaptive self, const cplx *x, Py_ssize_t count, Py_ssize_t m,
    real *tile, Py_ssize_t pitch, const int *place
) noexcept nogil:
    """Scale snapshots into complex vectors, with `pitch` reals to a channel, and note their energies."""
    cdef Py_ssize_t t, i, j, loaded
    cdef vec gain = v_all(self.gain), power
    cdef vec *energy = <vec *>self.energy
    cdef real *target
    cdef const cplx *group
    cdef cvec channels[2]
    cdef cvec r
    for t in range((count + LANES - 1) // LANES):
        group = whole_group(x + t * LANES * m, count - t * LANES, m, self.padded)
        power = v_all(0)
        j = 0
        while j < m:
            loaded = load_channels(channels, group, j, m)
            for i in range(COLUMNS):
                if i < loaded:
                    r = c_scale(channels[i], gain)
                    power = c_power_add(power, r)
                    target = tile + (place[j + i] if place else j + i) * pitch + 2 * LANES * t
                    v_store(target, r.re)
                    v_store(target + LANES, r.im)
            j += loaded
        energy[t] = power
