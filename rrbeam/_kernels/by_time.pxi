from libc.string cimport memcpy

# Reading and writing snapshots with time along the lanes, so that even two channels fill a vector.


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


cdef inline void store_outputs(cplx *y, cvec output, Py_ssize_t rows) noexcept nogil:
    cdef cplx spare[16]
    if rows >= LANES:
        c_store(y, output)
    else:
        c_store(spare, output)
        memcpy(y, spare, rows * sizeof(cplx))
