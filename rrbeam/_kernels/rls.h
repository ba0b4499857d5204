/* The inner loops of rls.pxi, which has the recursion and its names. They are C, to be unrolled whole.
 *
 * A vector holds LANES rows of one column of L, or those rows of x. A group of LANES columns is a triangle,
 * which finds each column's f and pull, and the square blocks below it, which only use them. */
#ifndef RRBEAM_RLS_H
#define RRBEAM_RLS_H

#include "vector.h"

#define UNROLL _Pragma("GCC unroll 16")
/* The vectors of a folded triangle. */
#define FOLDED (LANES / 2)
/* Column j takes snapshot t at step t + LAG j, so a step does not wait for the one before it. Short steps need more. */
#define LAG (VECTOR_BITS == 256 && !SINGLE ? 4 : 3)
/* The most snapshots at a time, and the steps that a group may need beyond them. */
#define CHUNK 512
#define RAMP (LAG * LANES)
/* Vectors from one block of rows to the next, and from a step's f to its pull. It is odd, to spread them in the cache. */
#define PITCH ((CHUNK + RAMP + LAG) | 1)
/* The columns of a tile. */
#define TILE (LANES < 4 ? LANES : 4)
/* Its most vectors of rows. Eight vectors of L hide the latency of the multiply-adds, but on ARM they spill. */
#if defined(__arm__)
#define HIGH (LANES > 1 ? 1 : SINGLE ? 4 : 2)
#elif defined(__aarch64__)
#define HIGH (LANES > 1 ? 2 : 4)
#else
#define HIGH (TILE < 4 ? 4 : 2)
#endif
/* They spill on AVX2 too, where a skewed tile of four is faster unless the rows are divided. */
#define SKEWED (VECTOR_BITS == 256)
/* It is also slow to turn what it loads, so there the γ's are turned before they are stored. */
#define EARLY (VECTOR_BITS == 256)

/* `now` is α, or 1 in a column that is outside the chunk. Here and in a step's f and pull, lane j is column j's. */
typedef struct { vec alpha, floor, now; } Fading;

/* A triangle's vector k is column k, which has LANES - 1 - k rows under the diagonal. Where it is `folded`, lanes that
 * would be idle hold column LANES - 1 - k.
 *
 *   PLACE(j)    the lane of row or column j. `placed` moves every lane so, or back
 *   turned and load_rows are v_turn and c_load for lanes so placed
 *   of_column   each lane of vector k is given its own column's number
 *   route       from what the vectors put out: fills their `next` inputs, and returns the f's. x has the first */
#define CROSSED (VECTOR_BITS == 256 && !SINGLE)
#if CROSSED
/* With the lanes in the order 0, 2, 1, 3, no row moves between the halves of a register, which is slow. Vector 1 ends
 * with the entries (2, 1), (3, 2) and (3, 1), so one load of two neighbours gives its columns' numbers. */
#define PLACE(j) ((j) / 2 + (j) % 2 * 2)
OP vec placed(vec a) { return _mm256_permute4x64_pd(a, 0xd8); }
OP vec turned(vec a) { return _mm256_permute4x64_pd(a, 0x4b); }
OP cvec load_rows(const cplx *p) {
    vec a = v_load(&p[0].re), b = v_load(&p[2].re);
    return (cvec){_mm256_unpacklo_pd(a, b), _mm256_unpackhi_pd(a, b)};
}
OP cvec of_column(const cvec *numbers, int k, int folded) {
    const __m128d *pair = (const __m128d *)((const real *)numbers + 1);
    return k && folded ? (cvec){_mm256_broadcast_pd(pair), _mm256_broadcast_pd(pair + 2)} : c_lane(numbers, 0);
}
OP cvec route(cvec *next, const cvec *out, cvec x, int vectors, int folded) {
    cvec f = c_join(x, out[0], vectors > 0);
    if (!folded) return f;
    next[1] = (cvec){_mm256_unpackhi_pd(out[1].re, out[0].re), _mm256_unpackhi_pd(out[1].im, out[0].im)};
    return (cvec){_mm256_shuffle_pd(f.re, out[1].re, 2), _mm256_shuffle_pd(f.im, out[1].im, 2)};
}
#else
/* The folded column has the first k lanes, last row first. So x goes through the vectors, is reversed, and comes back. */
#define PLACE(j) (j)
#define placed(a) (a)
#define turned v_turn
#define load_rows c_load
OP cvec of_column(const cvec *numbers, int k, int folded) {
#if defined(__aarch64__) && LANES == 4 && !defined(__clang__) /* One look-up does it. */
    ivec lanes = {folded && k ? LANES - 1 - k : k, k, k, k};
    return (cvec){__builtin_shuffle(numbers->re, lanes), __builtin_shuffle(numbers->im, lanes)};
#endif
    return c_join(c_lane(numbers, LANES - 1 - k), c_lane(numbers, k), folded ? k : 0);
}
OP cvec route(cvec *next, const cvec *out, cvec x, int vectors, int folded) {
    cvec back = c_zero();
    UNROLL for (int k = 0; k < vectors; k++) x = c_join(x, out[k], k + 1);
    UNROLL for (int k = vectors - 1; k > 0; k--) back = k == vectors - 1 ? out[k] : c_join(out[k], back, k);
    back = c_reverse(back);
    UNROLL for (int k = 1; k < vectors; k++)
        next[k] = c_join(k == vectors - 1 ? back : out[k + 1], out[k - 1], folded ? k : 0);
    return c_join(x, back, folded ? FOLDED + 1 : LANES);
}
#endif

/* Takes x[0 … count) through the first `width` columns of a triangle, and fills `steps`. Returns the new e.
 *
 * A `width` of FOLDED or less needs no fold. Each step fetches a vector's worth from `ahead` into the cache.
 * The first column's γ comes from `entering`, at `stride`. Each step leaves the new ones in `gammas`.
 * Outside the chunk, x = 0 with no forgetting leaves a column as it is.
 *
 * The processor stalls on whatever waits for a division. So a step's share is found a step early, and its pull
 * reaches L a step late. */
OP vec update_triangle(
    cvec *restrict folds, vec e, Fading *restrict fading, const cvec *x, const real *entering, ptrdiff_t stride,
    vec *gammas, cvec *steps, ptrdiff_t count, int width, const char *ahead
) {
    const int folded = width > FOLDED, vectors = folded ? FOLDED : width - 1, ramp = LAG * (width - 1);
    cvec waiting[4][FOLDED + !FOLDED], out[FOLDED + 1], held[FOLDED + 1], *L = vectors > 2 ? folds : held;
    vec grown = e = placed(e), share = v_all(0);
    UNROLL for (int k = 0; k < vectors; k++) {
        L[k] = folds[k], out[k] = c_zero();
        UNROLL for (int i = 0; i < 4; i++) waiting[i][k] = c_zero();
    }
    entering += (2 - LAG) * stride;

    for (ptrdiff_t s = 1 - LAG; s < count + ramp;) {
        /* Columns enter and leave the chunk LAG steps apart. This is a stretch of steps in which none does. */
        const ptrdiff_t entered = s < ramp ? (s + LAG) / LAG : width, left = s < count ? 0 : (s - count) / LAG + 1;
        ptrdiff_t stop = count + left * LAG;
        if (entered < width && entered * LAG < stop) stop = entered * LAG;
        vec outside = v_max(v_keep(v_all(1), v_first(left)), v_keep(v_all(1), v_after(entered)));
        fading->now = placed(v_max(fading->alpha, outside));

        for (; s < stop; s++, entering += stride) {
            cvec *step = steps + s, *now = waiting[s & 3], *next = waiting[(s + LAG - 1) & 3];
            FROM_MEMORY(step);
            if (LANES > 1) prefetch(ahead + s * sizeof(cvec));
            step[PITCH] = c_scale(*step, share);
            gammas[s] = EARLY ? turned(v_mul(share, e)) : v_mul(share, e);
            e = v_max(fading->floor, v_mul(grown, fading->now));
            vec gamma = EARLY ? v_join(v_all(*entering), gammas[s + 1 - LAG], 1) : v_pass(gammas[s + 1 - LAG], *entering);
            grown = v_mul_add(e, gamma, c_power(step[1]));
            step[LAG - 1] = route(next, out, x[s + LAG - 1], vectors, folded);

            if (vectors > 2) FROM_MEMORY(step);
            UNROLL for (int k = vectors - 1; k >= 0; k--) {
                cvec column = L[k] = c_conj_mul_add(L[k], of_column(step + PITCH - 1, k, folded), out[k]);
                out[k] = c_mul_sub(k ? now[k] : x[s], column, of_column(step, k, folded));
            }
            share = v_div(gamma, grown);
        }
    }
    UNROLL for (int k = 0; k < vectors; k++) folds[k] = L[k];
    return placed(e);
}

/* Rewrites `steps` for rows that are divided by f: each f becomes the ratio f′ / f, and each pull the real ρ.
 * `divisor` has the f′ of the first column for each time, and is given the last column's f. */
OP void divide_steps(cvec *steps, cplx *divisor, ptrdiff_t count) {
    const int ramp = LAG * (LANES - 1);
    const vec least = v_all(SINGLE ? 1e-18 : 1e-140);
    for (int first = 0; first < LAG; first++) {
        cvec last = c_zero();
        for (ptrdiff_t s = first; s < count + ramp; s += LAG) {
            cvec f = steps[s], pull = steps[s + PITCH], before = c_join(c_all(divisor[s]), last, 1);
            steps[s + PITCH].re = v_mul_add(v_mul(f.re, pull.re), f.im, pull.im);
            f.re = v_off_zero(f.re, least);
            steps[s] = c_scale(c_conj_mul(f, before), v_div(v_all(1), c_power(f)));
            last = c_make(turned(f.re), turned(f.im));
            divisor[s - ramp] = c_first(last);
        }
    }
}

/* Takes `high` vectors of x, PITCH apart, through TILE columns from `first` on. Their L stays in registers. */
OP void update_tile(
    cvec *L, cvec *x, const cvec *steps, ptrdiff_t count, int first, int high, int divided
) {
    cvec held[4][TILE], rows[4];
    const real *lanes = (const real *)(steps + LAG * first) + first;
    UNROLL for (int i = 0; i < high; i++)
        UNROLL for (int j = 0; j < TILE; j++) held[i][j] = L[i * LANES + first + j];
#if LANES == 1 /* The plain path's loop is short enough for its own upkeep to count. */
#pragma GCC unroll 2
#endif
    for (ptrdiff_t t = 0; t < count; t++) {
        UNROLL for (int i = 0; i < high; i++) rows[i] = x[i * PITCH + t];
        UNROLL for (int j = 0; j < TILE; j++) {
            const real *f = lanes + (t + LAG * j) * 2 * LANES + PLACE(j), *pull = f + PITCH * 2 * LANES;
            UNROLL for (int i = 0; i < high; i++)
                rows[i] = divided ? c_mul_less(rows[i], c_lane(f, 0), held[i][j])
                                  : c_mul_sub(rows[i], held[i][j], c_lane(f, 0));
            UNROLL for (int i = 0; i < high; i++)
                held[i][j] = divided ? c_scale_add(held[i][j], rows[i], *pull)
                                     : c_conj_mul_add(held[i][j], c_lane(pull, 0), rows[i]);
        }
        UNROLL for (int i = 0; i < high; i++) x[i * PITCH + t] = rows[i];
    }
    UNROLL for (int i = 0; i < high; i++)
        UNROLL for (int j = 0; j < TILE; j++) L[i * LANES + first + j] = held[i][j];
}

/* The same for one undivided vector. Each column is a time behind the one before, so that none waits for another. */
OP void update_skewed(cvec *L, cvec *x, const cvec *steps, ptrdiff_t count, int first) {
    cvec held[TILE], rows[TILE + 1] = {0};
    const real *lanes = (const real *)(steps + LAG * first) + first;
    UNROLL for (int j = 0; j < TILE; j++) held[j] = L[first + j];
    clear(x + count, TILE - 1);
    for (ptrdiff_t t = 0; t < count + TILE - 1; t++)
        UNROLL for (int j = TILE - 1; j >= 0; j--) {
            const real *f = lanes + (t - j + LAG * j) * 2 * LANES + PLACE(j);
            rows[j + 1] = c_mul_sub(j ? rows[j] : c_in_registers(x[t]), c_lane(f, 0), held[j]);
            held[j] = c_conj_mul_add(held[j], c_lane(f + PITCH * 2 * LANES, 0), rows[j + 1]);
            if (j == TILE - 1) x[t - j] = rows[TILE];
            __asm__ volatile(""); /* The compiler would mingle the columns, which is slower. */
        }
    UNROLL for (int j = 0; j < TILE; j++) L[first + j] = held[j];
}

#endif
