from cpython.buffer cimport PyBUF_FORMAT, PyObject_GetBuffer
from libc.stdint cimport int16_t
from libc.string cimport strcmp


def scale_int16(raw, float factor, out, int limit):
    """See convert.py."""
    cdef Py_buffer source, target
    PyObject_GetBuffer(raw, &source, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)
    try:
        PyObject_GetBuffer(out, &target, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | PyBUF_WRITABLE)
        try:
            if strcmp(source.format, b"h") or strcmp(target.format, b"f") or target.len != 2 * source.len:
                raise ValueError("scale_int16 takes aligned int16 and float32 arrays of one size")
            with nogil:
                clipped = scale_counts(
                    <const int16_t *>source.buf, source.len // 2, factor, <float *>target.buf, limit
                )
            return clipped
        finally:
            PyBuffer_Release(&target)
    finally:
        PyBuffer_Release(&source)


cdef Py_ssize_t scale_counts(
    const int16_t *counts, Py_ssize_t count, float factor, float *values, int limit
) noexcept nogil:
    cdef int16_t top = limit - 1, bottom = -limit, hits
    cdef Py_ssize_t piece, i, clipped = 0
    for piece in range(0, count, 16384):  # short enough for a 16-bit tally, which vectorises best
        hits = 0
        for i in range(piece, min(piece + 16384, count)):
            values[i] = factor * counts[i]
            hits += (counts[i] > top) | (counts[i] < bottom)
        clipped += hits
    return clipped
