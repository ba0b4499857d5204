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

/* `now` is α, or 1 in a column that is outside the chunk. Here and in a step's f and pull, lane j is column j's. */
typedef struct { vec alpha, floor, now; } Fading;

/* Column k's number in every lane. In a folded triangle, the first k lanes take column LANES - 1 - k's. */
OP cvec of_column(const cvec *numbers, int k, int folded) {
#if defined(__aarch64__) && LANES == 4 && !defined(__clang__) /* One look-up does it. */
    ivec lanes = {folded && k ? LANES - 1 - k : k, k, k, k};
    return (cvec){__builtin_shuffle(numbers->re, lanes), __builtin_shuffle(numbers->im, lanes)};
#endif
    return c_join(c_lane(numbers, LANES - 1 - k), c_lane(numbers, k), folded ? k : 0);
}

/* Takes x[0 … count) through the first `width` columns of a triangle, and fills `steps`. Returns the new e.
 *
 * Column k has LANES - 1 - k rows under the diagonal. Its vector's first k lanes would be idle, so they hold
 * column LANES - 1 - k, last row first. x therefore goes through the vectors in order, is reversed, and comes back.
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
    vec grown = e, share = v_all(0);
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
        fading->now = v_max(fading->alpha, outside);

        for (; s < stop; s++, entering += stride) {
            cvec *step = steps + s, *now = waiting[s & 3], *next = waiting[(s + LAG - 1) & 3];
            FROM_MEMORY(step);
            if (LANES > 1) prefetch(ahead + s * sizeof(cvec));
            step[PITCH] = c_scale(*step, share);
            gammas[s] = v_mul(share, e);
            e = v_max(fading->floor, v_mul(grown, fading->now));
            vec gamma = v_pass(gammas[s + 1 - LAG], *entering);
            grown = v_mul_add(e, gamma, c_power(step[1]));

            /* What the last step put out is a later step's input, and has its f's. */
            cvec f = x[s + LAG - 1], back = c_zero();
            UNROLL for (int k = 0; k < vectors; k++) f = c_join(f, out[k], k + 1);
            UNROLL for (int k = vectors - 1; k > 0; k--) back = k == vectors - 1 ? out[k] : c_join(out[k], back, k);
            back = c_reverse(back);
            step[LAG - 1] = c_join(f, back, folded ? FOLDED + 1 : LANES);
            UNROLL for (int k = 1; k < vectors; k++)
                next[k] = c_join(k == vectors - 1 ? back : out[k + 1], out[k - 1], folded ? k : 0);

            if (vectors > 2) FROM_MEMORY(step);
            UNROLL for (int k = vectors - 1; k >= 0; k--) {
                cvec column = L[k] = c_conj_mul_add(L[k], of_column(step + PITCH - 1, k, folded), out[k]);
                out[k] = c_mul_sub(k ? now[k] : x[s], column, of_column(step, k, folded));
            }
            share = v_div(vectors ? v_later_than(gamma, out[0].im) : gamma, grown);
        }
    }
    UNROLL for (int k = 0; k < vectors; k++) folds[k] = L[k];
    return e;
}

/* Rewrites `steps` for rows that are divided by f: each f becomes the ratio f′ / f, and each pull the real ρ.
 * `divisor` has the f′ of the first column for each time, and is given the last column's f. */
OP void divide_steps(cvec *steps, cplx *divisor, ptrdiff_t count) {
    const int ramp = LAG * (LANES - 1);
    const vec least = v_all(SINGLE ? 1e-18 : 1e-140);
    for (int first = 0; first < LAG; first++) {
        cvec turned = c_zero();
        for (ptrdiff_t s = first; s < count + ramp; s += LAG) {
            cvec f = steps[s], pull = steps[s + PITCH], before = c_join(c_all(divisor[s]), turned, 1);
            steps[s + PITCH].re = v_mul_add(v_mul(f.re, pull.re), f.im, pull.im);
            f.re = v_off_zero(f.re, least);
            steps[s] = c_scale(c_conj_mul(f, before), v_div(v_all(1), c_power(f)));
            turned = c_make(v_turn(f.re), v_turn(f.im));
            divisor[s - ramp] = c_first(turned);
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
            const real *f = lanes + (t + LAG * j) * 2 * LANES + j, *pull = f + PITCH * 2 * LANES;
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

#endif
