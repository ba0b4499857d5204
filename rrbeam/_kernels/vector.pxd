# vector.h and lanes.h, as Cython sees them. The C header decides what `real` is.

cdef extern from "vector.h" nogil:
    ctypedef double real
    enum: LANES
    enum: COLUMNS
    enum: SINGLE

    ctypedef struct vec:
        pass
    ctypedef struct cplx:
        real re
        real im
    ctypedef struct cvec:
        vec re
        vec im

    unsigned flush_subnormals()
    void restore_mode(unsigned mode)

    void prefetch(const char *p)

    vec v_all(real s)
    vec v_load(const real *p)
    void v_store(real *p, vec a)
    vec v_add(vec a, vec b)
    vec v_sub(vec a, vec b)
    vec v_mul(vec a, vec b)
    vec v_mul_add(vec s, vec a, vec b)
    vec v_div(vec a, vec b)
    vec v_max(vec a, vec b)
    vec v_first(Py_ssize_t n)
    vec v_after(Py_ssize_t n)
    vec v_keep(vec a, vec mask)
    vec v_within(vec a, vec low, vec high)
    bint v_full(vec mask)
    vec v_totals(const vec *a, int step)

    cvec c_zero()
    cvec c_all(cplx z)
    cvec c_load(const cplx *p)
    void c_store(cplx *p, cvec a)
    void c_columns(cvec *out, const cplx *p, Py_ssize_t pitch)
    void c_store_pair(cplx *p, Py_ssize_t pitch, cvec a, cvec b)
    cvec c_make(vec re, vec im)
    cvec c_add(cvec a, cvec b)
    cvec c_sub(cvec a, cvec b)
    cvec c_scale(cvec a, vec s)
    cvec c_scale_add(cvec s, cvec a, real x)
    cvec c_times_add(cvec s, cvec a, vec x)
    cvec c_squares_add(cvec s, cvec a)
    cvec c_add_turned(cvec a, cvec b)
    cvec c_sub_turned(cvec a, cvec b)
    cvec c_keep(cvec a, vec mask)
    vec c_power(cvec a)
    vec c_power_add(vec s, cvec a)
    cvec c_in_registers(cvec a)
    cvec c_mul(cvec a, cvec b)
    cvec c_mul_add(cvec s, cvec a, cvec b)
    cvec c_mul_sub(cvec s, cvec a, cvec b)
    cvec c_conj_mul(cvec a, cvec b)
    cvec c_conj_mul_add(cvec s, cvec a, cvec b)
    cvec c_conj_scale(cvec a, real s)
    cplx c_total(cvec a)
    cvec c_spread(cvec a)
    cplx c_first(cvec a)

    cplx z_make(real re, real im)
    cplx z_conj(cplx a)
    cplx z_scale(cplx a, real s)
    cplx z_scale_sub(cplx s, cplx a, real x)
    real z_power(cplx a)
    cplx z_mul(cplx a, cplx b)
    cplx z_mul_sub(cplx s, cplx a, cplx b)
    cplx z_conj_mul_add(cplx s, cplx a, cplx b)
    cplx z_inverse(cplx a)

    cvec products(const cvec *a, const cvec *b, Py_ssize_t n)
    void subtract_all(cvec *out, const cvec *a, cvec z, const cvec *b, Py_ssize_t n)
    cplx dot(const cvec *a, const cvec *b, Py_ssize_t n)
    real norm2(const cvec *a, Py_ssize_t n)
    void subtract(cvec *out, const cvec *a, cplx z, const cvec *b, Py_ssize_t n)
    void scale(cvec *out, const cvec *a, real s, Py_ssize_t n)
    void copy(cvec *out, const cvec *a, Py_ssize_t n)
    void clear(cvec *out, Py_ssize_t n)
