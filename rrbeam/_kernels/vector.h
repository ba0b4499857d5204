/* Real and complex vectors for every instruction set and both precisions.
 *
 * setup.py compiles the recursions once for each RB_BITS (32 or 64) and LANES (reals in a vector).
 * LANES == 1 is the plain path. A complex vector keeps its real and imaginary parts in separate
 * registers, so a complex multiply-add is four fused multiply-adds and no shuffle. */
#ifndef RRBEAM_VECTOR_H
#define RRBEAM_VECTOR_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* The recursions specialise on sizes by passing constants to inline functions. */
#undef CYTHON_INLINE
#define CYTHON_INLINE inline __attribute__((always_inline))
#define OP static CYTHON_INLINE

#if RB_BITS == 32
typedef float real;
typedef int32_t real_bits;
#define QUAD 4 /* reals in 128 bits */
#else
typedef double real;
typedef int64_t real_bits;
#define QUAD 2
#endif
#define SINGLE (RB_BITS == 32)
#define VECTOR_BITS (LANES * RB_BITS)

#if LANES == 1
typedef real vec;
#else
typedef real vec __attribute__((vector_size(VECTOR_BITS / 8)));
typedef real_bits ivec __attribute__((vector_size(VECTOR_BITS / 8)));
#endif
typedef struct { real re, im; } cplx;
typedef struct { vec re, im; } cvec;

#if defined(__SSE2__)
#include <immintrin.h>
#elif LANES > 1
#include <arm_neon.h>
#endif

/* ---- Floating-point mode: x86 takes about 100 cycles for each subnormal, which silence makes. ---- */

#if defined(__SSE2__)
OP unsigned flush_subnormals(void) { unsigned mode = _mm_getcsr(); _mm_setcsr(mode | 0x8040); return mode; }
OP void restore_mode(unsigned mode) { _mm_setcsr(mode); }
#else
OP unsigned flush_subnormals(void) { return 0; }
OP void restore_mode(unsigned mode) { (void)mode; }
#endif

/* ---- Real arithmetic ---- */

#if defined(__arm__) && LANES > 1
/* GCC keeps generic float vectors scalar on 32-bit ARM unless unsafe maths is on; intrinsics escape that. */
OP vec v_add(vec a, vec b) { return vaddq_f32(a, b); }
OP vec v_sub(vec a, vec b) { return vsubq_f32(a, b); }
OP vec v_mul(vec a, vec b) { return vmulq_f32(a, b); }
OP vec v_mul_add(vec s, vec a, vec b) { return vfmaq_f32(s, a, b); }
OP vec v_mul_sub(vec s, vec a, vec b) { return vfmsq_f32(s, a, b); }
#else
OP vec v_add(vec a, vec b) { return a + b; }
OP vec v_sub(vec a, vec b) { return a - b; }
OP vec v_mul(vec a, vec b) { return a * b; }
OP vec v_mul_add(vec s, vec a, vec b) { return s + a * b; }
OP vec v_mul_sub(vec s, vec a, vec b) { return s - a * b; }
#endif
OP vec v_div(vec a, vec b) { return a / b; }
OP real v_lane(vec a, int j) { real lanes[LANES]; memcpy(lanes, &a, sizeof a); return lanes[j]; }
OP void prefetch(const char *p) { __builtin_prefetch(p, 0, 2); }
OP vec v_load(const real *p) { vec v; memcpy(&v, p, sizeof v); return v; }
OP void v_store(real *p, vec v) { memcpy(p, &v, sizeof v); }

#include "lanes.h"

/* `least` is added to the lanes that are no larger than half of it. */
OP vec v_off_zero(vec a, vec least) {
    vec half = v_mul(least, v_all(0.5));
    return v_add(a, v_keep(least, v_within(a, -half, half)));
}

/* ---- Complex vectors ---- */

OP cvec c_zero(void) { return (cvec){v_all(0), v_all(0)}; }
OP cvec c_all(cplx z) { return (cvec){v_all(z.re), v_all(z.im)}; }
OP cvec c_add(cvec a, cvec b) { return (cvec){v_add(a.re, b.re), v_add(a.im, b.im)}; }
OP cvec c_sub(cvec a, cvec b) { return (cvec){v_sub(a.re, b.re), v_sub(a.im, b.im)}; }
OP cvec c_scale(cvec a, vec s) { return (cvec){v_mul(a.re, s), v_mul(a.im, s)}; }
OP cvec c_keep(cvec a, vec mask) { return (cvec){v_keep(a.re, mask), v_keep(a.im, mask)}; }
/* s + x a */
OP cvec c_times_add(cvec s, cvec a, vec x) { return (cvec){v_mul_add(s.re, a.re, x), v_mul_add(s.im, a.im, x)}; }
OP cvec c_scale_add(cvec s, cvec a, real x) { return c_times_add(s, a, v_all(x)); }
/* The squares of the real and imaginary parts, summed apart, which halves the chain of additions. */
OP cvec c_squares_add(cvec s, cvec a) { return (cvec){v_mul_add(s.re, a.re, a.re), v_mul_add(s.im, a.im, a.im)}; }
/* a + j b, and a - j b */
OP cvec c_add_turned(cvec a, cvec b) { return (cvec){v_sub(a.re, b.im), v_add(a.im, b.re)}; }
OP cvec c_sub_turned(cvec a, cvec b) { return (cvec){v_add(a.re, b.im), v_sub(a.im, b.re)}; }
/* s + |a|² */
OP vec c_power_add(vec s, cvec a) { return v_mul_add(v_mul_add(s, a.re, a.re), a.im, a.im); }
OP vec c_power(cvec a) { return v_mul_add(v_mul(a.re, a.re), a.im, a.im); }
/* s + a b */
OP cvec c_mul_add(cvec s, cvec a, cvec b) {
    return (cvec){v_mul_sub(v_mul_add(s.re, a.re, b.re), a.im, b.im),
                  v_mul_add(v_mul_add(s.im, a.re, b.im), a.im, b.re)};
}
/* s - a b */
OP cvec c_mul_sub(cvec s, cvec a, cvec b) {
    return (cvec){v_mul_add(v_mul_sub(s.re, a.re, b.re), a.im, b.im),
                  v_mul_sub(v_mul_sub(s.im, a.re, b.im), a.im, b.re)};
}
/* a b - s */
OP cvec c_mul_less(cvec a, cvec b, cvec s) { return c_mul_add((cvec){-s.re, -s.im}, a, b); }
/* a b */
OP cvec c_mul(cvec a, cvec b) {
    return (cvec){v_mul_sub(v_mul(a.re, b.re), a.im, b.im), v_mul_add(v_mul(a.re, b.im), a.im, b.re)};
}
/* a* b */
OP cvec c_conj_mul(cvec a, cvec b) {
    return (cvec){v_mul_add(v_mul(a.re, b.re), a.im, b.im), v_mul_sub(v_mul(a.re, b.im), a.im, b.re)};
}
/* s + a* b */
OP cvec c_conj_mul_add(cvec s, cvec a, cvec b) {
    return (cvec){v_mul_add(v_mul_add(s.re, a.re, b.re), a.im, b.im),
                  v_mul_sub(v_mul_add(s.im, a.re, b.im), a.im, b.re)};
}
OP cvec c_make(vec re, vec im) { return (cvec){re, im}; }
OP cplx c_first(cvec a) { return (cplx){v_lane(a.re, 0), v_lane(a.im, 0)}; }
OP cvec c_conj_scale(cvec a, real s) { return (cvec){v_mul(a.re, v_all(s)), v_mul(a.im, v_all(-s))}; }
OP cvec c_join(cvec a, cvec b, int n) { return (cvec){v_join(a.re, b.re, n), v_join(a.im, b.im, n)}; }
OP cvec c_reverse(cvec a) { return (cvec){v_reverse(a.re), v_reverse(a.im)}; }
/* Lane j of the complex vector at p, in every lane. */
OP cvec c_lane(const void *p, int j) { return c_all((cplx){((const real *)p)[j], ((const real *)p)[LANES + j]}); }
/* Stops the compiler from loading a value again for each use, which x86 allows and pays for. */
OP cvec c_in_registers(cvec a) {
#if defined(__AVX2__)
    __asm__("" : "+v"(a.re), "+v"(a.im));
#endif
    return a;
}
/* Makes the compiler load again what it stored at p: a load spreads a lane for nothing, and registers are few.
 * 64-bit ARM has enough of them, and multiplies by a lane directly. */
#ifdef __aarch64__
#define FROM_MEMORY(p) (void)(p)
#else
#define FROM_MEMORY(p) __asm__("" : "+r"(p) : : "memory")
#endif

/* ---- Complex scalars ---- */

OP cplx z_make(real re, real im) { return (cplx){re, im}; }
OP cplx z_conj(cplx a) { return (cplx){a.re, -a.im}; }
OP cplx z_scale(cplx a, real s) { return (cplx){a.re * s, a.im * s}; }
OP cplx z_scale_sub(cplx s, cplx a, real x) { return (cplx){s.re - a.re * x, s.im - a.im * x}; }
OP real z_power(cplx a) { return a.re * a.re + a.im * a.im; }
OP cplx z_mul(cplx a, cplx b) { return (cplx){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re}; }
OP cplx z_mul_sub(cplx s, cplx a, cplx b) {
    return (cplx){s.re - a.re * b.re + a.im * b.im, s.im - a.re * b.im - a.im * b.re};
}
OP cplx z_conj_mul_add(cplx s, cplx a, cplx b) {
    return (cplx){s.re + a.re * b.re + a.im * b.im, s.im + a.re * b.im - a.im * b.re};
}
OP cplx z_inverse(cplx a) { return z_scale(z_conj(a), 1 / z_power(a)); }

/* ---- Loops over `n` complex vectors, n >= 1 ---- */

/* aᴴb, before its lanes are summed */
OP cvec products(const cvec *a, const cvec *b, ptrdiff_t n) {
    cvec sum = c_conj_mul(a[0], b[0]);
    for (ptrdiff_t i = 1; i < n; i++) sum = c_add(sum, c_conj_mul(a[i], b[i]));
    return sum;
}
OP cplx dot(const cvec *a, const cvec *b, ptrdiff_t n) { return c_total(products(a, b, n)); }
/* ‖a‖² */
OP real norm2(const cvec *a, ptrdiff_t n) {
    vec sum = c_power(a[0]);
    for (ptrdiff_t i = 1; i < n; i++) sum = c_power_add(sum, a[i]);
    return c_total((cvec){sum, sum}).re;
}
/* out = a - z b, where `subtract_all` has z in every lane */
OP void subtract_all(cvec *out, const cvec *a, cvec z, const cvec *b, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) out[i] = c_mul_sub(a[i], b[i], z);
}
OP void subtract(cvec *out, const cvec *a, cplx z, const cvec *b, ptrdiff_t n) { subtract_all(out, a, c_all(z), b, n); }
/* out = s a */
OP void scale(cvec *out, const cvec *a, real s, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) out[i] = c_scale(a[i], v_all(s));
}
OP void copy(cvec *out, const cvec *a, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) out[i] = a[i];
}
OP void clear(cvec *out, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) out[i] = c_zero();
}

#endif
