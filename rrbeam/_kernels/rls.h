/* The two inner loops of rls.pxi, which has the recursion and its names. They are C, to be unrolled whole.
 *
 * A vector holds LANES rows of one column of L, or those rows of x. A group of LANES columns is a triangle,
 * which finds each column's f and pull, and the square blocks below it, which only use them. */
#ifndef RRBEAM_RLS_H
#define RRBEAM_RLS_H

#include "vector.h"

#define UNROLL _Pragma("GCC unroll 16")
/* The vectors of a folded triangle. */
#define FOLDED (LANES / 2)
/* Column j takes snapshot t at step t + LAG j, so a step does not wait for the one before it. */
#define LAG 2
/* The columns of a tile. */
#define TILE (LANES < 4 ? LANES : 4)

typedef struct { cvec f, pull; } Step; /* Lane j is column j's. */

/* Column k's number in every lane. In a folded triangle, the first k lanes take column LANES - 1 - k's. */
OP cvec of_column(const cvec *numbers, int k, int folded) {
#if defined(__aarch64__) && LANES == 4 && !defined(__clang__) /* One look-up does it. */
    ivec lanes = {folded && k ? LANES - 1 - k : k, k, k, k};
    return (cvec){__builtin_shuffle(numbers->re, lanes), __builtin_shuffle(numbers->im, lanes)};
#endif
    return c_join(c_lane(numbers, LANES - 1 - k), c_lane(numbers, k), folded ? k : 0);
}

/* Takes x[0 … count) through the first `width` columns of a triangle, and fills `steps`. Returns the new d.
 *
 * Column k has LANES - 1 - k rows under the diagonal. Its vector's first k lanes would be idle, so they hold
 * column LANES - 1 - k, last row first. x therefore goes through the vectors in order, is reversed, and comes back.
 * A `width` of FOLDED or less needs no fold. Each step fetches a vector's worth from `ahead` into the cache.
 * `beta` goes in and out in place. Outside the chunk, x = 0 and β = 1 with no forgetting leave a column as it is. */
OP vec update_triangle(
    cvec *restrict L, vec d, const cvec *x, real *beta, Step *steps, ptrdiff_t count, int width, real alpha, real ceiling,
    const char *ahead
) {
    const int folded = width > FOLDED, vectors = folded ? FOLDED : width - 1, ramp = LAG * (width - 1);
    const real rate = 1 / alpha - 1;
    cvec waiting[2][FOLDED + 1], *now = waiting[0], *next = waiting[1], *spent, out[FOLDED + 1];
    cvec f = steps->f = c_keep(x[0], v_first(1));
    vec grown = v_all(1), earlier = grown;
    UNROLL for (int k = 0; k < vectors; k++) out[k] = now[k] = c_zero();

    for (ptrdiff_t s = 0; s < count + ramp; s++) {
        Step *step = steps + s;
        FROM_MEMORY(step);
        vec growth = v_all(1 + rate);
        prefetch(ahead + s * sizeof(cvec));
        if (__builtin_expect(s < ramp || s >= count, 0)) {
            vec inside = v_keep(v_keep(v_all(rate), v_first(s / LAG + 1)), v_after((s - count + LAG) / LAG));
            growth = v_add(v_all(1), inside);
        }

        /* What the last step put out is the next step's input, and has its f's. */
        cvec next_f = x[s + 1], back = c_zero();
        UNROLL for (int k = 0; k < vectors; k++) next_f = c_join(next_f, out[k], k + 1);
        UNROLL for (int k = vectors - 1; k > 0; k--) back = k == vectors - 1 ? out[k] : c_join(out[k], back, k);
        back = c_reverse(back);
        step[1].f = next_f = c_join(next_f, back, folded ? FOLDED + 1 : LANES);

        if (vectors > 2) f = step->f; /* Registers are short. */
        vec before = v_pass(earlier, beta[s]);
        earlier = grown;
        grown = v_mul_add(before, d, c_power(f));
        d = v_div(d, grown);
        step->pull = c_scale(f, d);
        d = v_min(v_mul(d, v_mul(before, growth)), v_all(ceiling));
        beta[s - ramp] = v_lane(grown, width - 1);
        f = next_f;

        FROM_MEMORY(step);
        UNROLL for (int k = 1; k < vectors; k++)
            next[k] = c_join(k == vectors - 1 ? back : out[k + 1], out[k - 1], folded ? k : 0);
        /* L is updated a step late, when its pull is long since ready. */
        UNROLL for (int k = vectors - 1; k >= 0; k--) {
            cvec column = L[k] = c_conj_mul_add(L[k], of_column(&step[-1].pull, k, folded), out[k]);
            out[k] = c_mul_sub(k ? now[k] : x[s], column, of_column(&step->f, k, folded));
        }
        spent = now, now = next, next = spent;
    }
    return d;
}

/* Takes `high` vectors of x, `pitch` apart, through TILE columns from `first` on. Their L stays in registers. */
OP void update_tile(cvec *L, cvec *x, ptrdiff_t pitch, const Step *steps, ptrdiff_t count, int first, int high) {
    cvec held[4][TILE], rows[4];
    const real *lanes = (const real *)(steps + LAG * first) + first;
    UNROLL for (int i = 0; i < high; i++)
        UNROLL for (int j = 0; j < TILE; j++) held[i][j] = L[i * LANES + first + j];
    for (ptrdiff_t t = 0; t < count; t++) {
        UNROLL for (int i = 0; i < high; i++) rows[i] = x[i * pitch + t];
        UNROLL for (int j = 0; j < TILE; j++) {
            const real *f = lanes + (t + LAG * j) * 4 * LANES + j, *pull = f + 2 * LANES;
            UNROLL for (int i = 0; i < high; i++) rows[i] = c_mul_sub(rows[i], held[i][j], c_lane(f, 0));
            UNROLL for (int i = 0; i < high; i++) held[i][j] = c_conj_mul_add(held[i][j], c_lane(pull, 0), rows[i]);
        }
        UNROLL for (int i = 0; i < high; i++) x[i * pitch + t] = rows[i];
    }
    UNROLL for (int i = 0; i < high; i++)
        UNROLL for (int j = 0; j < TILE; j++) L[i * LANES + first + j] = held[i][j];
}

#endif
