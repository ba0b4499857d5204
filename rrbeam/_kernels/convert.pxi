def scale_int16(size_t raw, Py_ssize_t count, float factor, size_t out, int limit):
    """See convert.py, which checks the arrays whose addresses these are."""
    cdef const int16_t *counts = <const int16_t *>raw
    cdef float *values = <float *>out
    cdef int16_t top = limit - 1, bottom = -limit, hits
    cdef Py_ssize_t piece, i, clipped = 0
    with nogil:
        for piece in range(0, count, 16384):  # short enough for a 16-bit tally, which vectorises best
            hits = 0
            for i in range(piece, min(piece + 16384, count)):
                values[i] = factor * counts[i]
                hits += (counts[i] > top) | (counts[i] < bottom)
            clipped += hits
    return clipped
