/* Constrained RLS as a textbook gives it, for the compiler to vectorise: no intrinsics and no guards.
 *
 *     g = Pr        y = aᴴg / aᴴPa        P ← (P - ggᴴ / (α + rᴴg)) / α
 *
 * REAL and M are fixed when it is compiled. Real and imaginary parts are kept apart. The array holds P / boost,
 * so that dividing by α costs nothing, and aᴴPa follows its own recursion. Both are renewed every RENEW snapshots. */
#define RENEW 256
#define EACH(i) for (int i = 0; i < M; i++)

typedef struct { _Alignas(64) REAL re[M], im[M]; } Vector;

static inline void split(Vector *v, const REAL *pairs) {
    EACH(i) v->re[i] = pairs[2 * i], v->im[i] = pairs[2 * i + 1];
}

static inline void multiply(Vector *restrict g, const Vector *P, const Vector *r) {
    EACH(i) g->re[i] = g->im[i] = 0;
    EACH(j) {
#pragma omp simd
        EACH(i) {
            g->re[i] += P[j].re[i] * r->re[j] - P[j].im[i] * r->im[j];
            g->im[i] += P[j].re[i] * r->im[j] + P[j].im[i] * r->re[j];
        }
    }
}

void rls(long snapshots, const REAL *x, const REAL *steering, REAL alpha, REAL *y) {
    Vector P[M] = {0} /* its columns */, a, r, g;
    double boost = 1, aPa = 0;
    split(&a, steering);
    EACH(i) P[i].re[i] = 1;
    for (long t = 0; t < snapshots; t++) {
        if (t % RENEW == 0) {
            EACH(j) EACH(i) P[j].re[i] *= (REAL)boost, P[j].im[i] *= (REAL)boost;
            multiply(&g, P, &a);
            boost = 1, aPa = 0;
            EACH(i) aPa += a.re[i] * g.re[i] + a.im[i] * g.im[i];
        }
        split(&r, x + 2 * M * t);
        multiply(&g, P, &r);
        REAL rg = 0, ag_re = 0, ag_im = 0;
#pragma omp simd reduction(+ : rg, ag_re, ag_im)
        EACH(i) {
            rg += r.re[i] * g.re[i] + r.im[i] * g.im[i];
            ag_re += a.re[i] * g.re[i] + a.im[i] * g.im[i];
            ag_im += a.re[i] * g.im[i] - a.im[i] * g.re[i];
        }
        y[2 * t] = ag_re / aPa, y[2 * t + 1] = ag_im / aPa;
        REAL step = boost / (alpha + boost * rg);
        EACH(j) {
            REAL k_re = step * g.re[j], k_im = step * g.im[j];
#pragma omp simd
            EACH(i) {
                P[j].re[i] = P[j].re[i] - g.re[i] * k_re - g.im[i] * k_im;
                P[j].im[i] = P[j].im[i] - g.im[i] * k_re + g.re[i] * k_im;
            }
        }
        aPa -= step * (ag_re * ag_re + ag_im * ag_im);
        boost /= alpha;
    }
}
