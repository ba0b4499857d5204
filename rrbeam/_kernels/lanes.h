/* The operations of vector.h that compare lanes or move data between them.
 *
 *   v_all(s)            s in every lane
 *   v_max(a, b)         the larger in each lane, and NaN where b is
 *   v_first(n)          a mask of the first n lanes, for v_keep; v_after(n) is a mask of the others
 *   v_keep(a, mask)     zero in the other lanes, even where they hold NaN
 *   v_within(a, lo, hi) a mask of the lanes with lo <= a <= hi; v_full(mask) tells if that is all
 *   v_turn(a)           each lane moves up by one, and the last comes round; in v_pass(a, s), s takes its place
 *   v_join(a, b, n)     the first n lanes of a and the rest of b, for a constant n
 *   v_reverse(a)        the lanes in the opposite order
 *   v_totals(a, step)   in lane j, the sum of the lanes of a[j * step]
 *   c_total(a)          the sum of the lanes; c_spread(a) has it in every lane
 *   c_load, c_store     LANES interleaved complex numbers, at any alignment
 *   c_columns           COLUMNS channels of LANES snapshots, with time along the lanes
 *   c_store_pair        the reverse for two neighbouring columns */

#if LANES == 1

#define COLUMNS 1
OP vec v_all(real s) { return s; }
OP vec v_max(vec a, vec b) { return a > b ? a : b; }
OP vec v_first(ptrdiff_t n) { return n > 0; }
OP vec v_after(ptrdiff_t n) { return n <= 0; }
OP vec v_keep(vec a, vec mask) { return mask != 0 ? a : 0; }
OP vec v_within(vec a, vec lo, vec hi) { return a >= lo && a <= hi; }
OP int v_full(vec mask) { return mask != 0; }
OP vec v_pass(vec a, real s) { (void)a; return s; }
OP vec v_join(vec a, vec b, int n) { return n ? a : b; }
OP vec v_reverse(vec a) { return a; }
OP vec v_turn(vec a) { return a; }
OP vec v_totals(const vec *a, int step) { (void)step; return *a; }
OP cplx c_total(cvec a) { return (cplx){a.re, a.im}; }
OP cvec c_spread(cvec a) { return a; }
OP cvec c_load(const cplx *p) { return (cvec){p->re, p->im}; }
OP void c_store(cplx *p, cvec a) { *p = (cplx){a.re, a.im}; }
OP void c_columns(cvec *out, const cplx *p, ptrdiff_t pitch) { (void)pitch; *out = c_load(p); }
OP void c_store_pair(cplx *p, ptrdiff_t pitch, cvec a, cvec b) { (void)pitch; c_store(p, a); c_store(p + 1, b); }

#else

#define EACH_2(F, x) F(0, x), F(1, x)
#define EACH_4(F, x) EACH_2(F, x), F(2, x), F(3, x)
#define EACH_8(F, x) EACH_4(F, x), F(4, x), F(5, x), F(6, x), F(7, x)
#define EACH_16(F, x) EACH_8(F, x), F(8, x), F(9, x), F(10, x), F(11, x), F(12, x), F(13, x), F(14, x), F(15, x)
#define JOIN(a, b) a##b
#define EACH_OF(n) JOIN(EACH_, n)
#define EACH(F, x) EACH_OF(LANES)(F, x)

/* Lane i of the result is lane F(i, x) of a followed by b. */
#ifdef __clang__
#define SHUFFLE(a, b, F, x) __builtin_shufflevector(a, b, EACH(F, x))
#else
#define SHUFFLE(a, b, F, x) __builtin_shuffle(a, b, (ivec){EACH(F, x)})
#endif

#define CONSTANT(i, x) (x)
#define INDEX(i, x) (i)
#define SWAP(i, x) ((i) ^ (x))
#define PREVIOUS(i, x) ((i) + LANES - 1)
#define ZIP(i, x) ((i) / 2 + (i) % 2 * LANES + (x) * LANES / 2)
#define UNZIP(i, x) (2 * (i) + (x))
/* Shuffles inside each 128 bits, and of whole 128-bit parts, are the cheap ones on x86. */
#define INSIDE(i, x) ((i) / QUAD * QUAD + (x))
#define UNZIP_INSIDE(i, x) ((i) / QUAD * QUAD + (i) % QUAD / (QUAD / 2) * LANES + (i) % (QUAD / 2) * 2 + (x))
#define ZIP_INSIDE(i, x) ((i) / QUAD * QUAD + (i) % QUAD / 2 + (x) * QUAD / 2 + (i) % 2 * LANES)
#define UNZIP_PARTS(i, x) ((2 * ((i) / QUAD) + (x)) * QUAD + (i) % QUAD)

OP vec v_all(real s) { return (vec){EACH(CONSTANT, s)}; }
OP vec v_first(ptrdiff_t n) { return (vec)((ivec){EACH(INDEX, 0)} < (ivec){EACH(CONSTANT, (real_bits)n)}); }
OP vec v_after(ptrdiff_t n) { return (vec)~(ivec)v_first(n); }
#ifdef __arm__
OP vec v_reverse(vec a) { a = vrev64q_f32(a); return vextq_f32(a, a, 2); }
#else
OP vec v_reverse(vec a) { return SHUFFLE(a, a, SWAP, LANES - 1); }
#endif
OP vec v_turn(vec a) { return SHUFFLE(a, a, PREVIOUS, 0); }
OP vec v_pass(vec a, real s) { return SHUFFLE(v_all(s), a, PREVIOUS, 0); }
OP vec v_keep(vec a, vec mask) { return (vec)((ivec)a & (ivec)mask); }

#if SINGLE
#define X86(width, name) JOIN(width, name##_ps)
#else
#define X86(width, name) JOIN(width, name##_pd)
#endif
#if VECTOR_BITS == 512
OP vec v_max(vec a, vec b) { return X86(_mm512, _max)(a, b); }
OP int v_full(vec mask) { return _mm512_movepi32_mask((__m512i)mask) == 0xffff; }
#elif VECTOR_BITS == 256
OP vec v_max(vec a, vec b) { return X86(_mm256, _max)(a, b); }
OP int v_full(vec mask) { return _mm256_movemask_ps((__m256)mask) == 0xff; }
#elif defined(__SSE2__)
OP vec v_max(vec a, vec b) { return X86(_mm, _max)(a, b); }
OP int v_full(vec mask) { return _mm_movemask_ps((__m128)mask) == 0xf; }
#else
#if SINGLE
OP vec v_max(vec a, vec b) { return vmaxq_f32(a, b); }
#else
OP vec v_max(vec a, vec b) { return vmaxq_f64(a, b); }
#endif
OP int v_full(vec mask) { return vget_lane_u64((uint64x1_t)vmovn_u32((uint32x4_t)mask), 0) == UINT64_MAX; }
#endif

#ifdef __arm__
OP vec v_within(vec a, vec lo, vec hi) { return (vec)vandq_u32(vcgeq_f32(a, lo), vcleq_f32(a, hi)); }
#else
OP vec v_within(vec a, vec lo, vec hi) { return (vec)((a >= lo) & (a <= hi)); }
#endif

OP vec v_join(vec a, vec b, int n) {
#if VECTOR_BITS == 512
    return X86(_mm512, _mask_blend)((1 << n) - 1, b, a);
#elif VECTOR_BITS == 256 /* Left to itself, GCC makes slow shuffles of these. */
#define BLEND(i) case i: return X86(_mm256, _blend)(b, a, (1 << (i)) - 1)
    switch (n) {
        BLEND(1); BLEND(2); BLEND(3);
#if SINGLE
        BLEND(4); BLEND(5); BLEND(6); BLEND(7);
#endif
    }
    return n ? a : b;
#else
    return (vec)((ivec)b ^ (((ivec)a ^ (ivec)b) & (ivec)v_first(n)));
#endif
}

/* In each 128 bits: the sums of a's neighbouring lanes, then b's. */
#if defined(__aarch64__) && SINGLE
OP vec pair_inside(vec a, vec b) { return vpaddq_f32(a, b); }
#elif defined(__aarch64__)
OP vec pair_inside(vec a, vec b) { return vpaddq_f64(a, b); }
#else
OP vec pair_inside(vec a, vec b) { return v_add(SHUFFLE(a, b, UNZIP_INSIDE, 0), SHUFFLE(a, b, UNZIP_INSIDE, 1)); }
#endif
OP vec pair_parts(vec a, vec b) { return v_add(SHUFFLE(a, b, UNZIP_PARTS, 0), SHUFFLE(a, b, UNZIP_PARTS, 1)); }

OP vec part_totals(const vec *a, int step, int part) {
    a += part * QUAD * step;
#if SINGLE
    return pair_inside(pair_inside(a[0], a[step]), pair_inside(a[2 * step], a[3 * step]));
#else
    return pair_inside(a[0], a[step]);
#endif
}

OP vec v_totals(const vec *a, int step) {
    vec sums = part_totals(a, step, 0);
#if VECTOR_BITS >= 256
    sums = pair_parts(sums, part_totals(a, step, 1));
#endif
#if VECTOR_BITS == 512
    sums = pair_parts(sums, pair_parts(part_totals(a, step, 2), part_totals(a, step, 3)));
#endif
    return sums;
}

/* The totals of re and im, in the first two lanes of each 128 bits. */
OP vec both_totals(cvec a) {
    vec t = pair_inside(a.re, a.im);
#if SINGLE
    t = pair_inside(t, t);
#endif
#if VECTOR_BITS == 512
    t = v_add(t, SHUFFLE(t, t, SWAP, 2 * QUAD));
    t = v_add(t, SHUFFLE(t, t, SWAP, QUAD));
#elif VECTOR_BITS == 256
    t = v_add(t, X86(_mm256, _permute2f128)(t, t, 1));
#endif
    return t;
}
OP cplx c_total(cvec a) { vec t = both_totals(a); return (cplx){t[0], t[1]}; }
OP cvec c_spread(cvec a) { vec t = both_totals(a); return (cvec){SHUFFLE(t, t, INSIDE, 0), SHUFFLE(t, t, INSIDE, 1)}; }

OP cvec c_load(const cplx *p) {
    vec a = v_load((const real *)p), b = v_load((const real *)p + LANES);
#if VECTOR_BITS == 256
    vec middle = v_load((const real *)p + QUAD); /* A third load is cheaper than shuffles between the halves. */
    a = v_join(a, middle, QUAD), b = v_join(middle, b, QUAD);
    return (cvec){SHUFFLE(a, b, UNZIP_INSIDE, 0), SHUFFLE(a, b, UNZIP_INSIDE, 1)};
#else
    return (cvec){SHUFFLE(a, b, UNZIP, 0), SHUFFLE(a, b, UNZIP, 1)};
#endif
}

OP void c_store(cplx *p, cvec a) {
    v_store((real *)p, SHUFFLE(a.re, a.im, ZIP, 0));
    v_store((real *)p + LANES, SHUFFLE(a.re, a.im, ZIP, 1));
}

/* 128 bits from every QUAD-th row, starting at p. */
OP vec gather_parts(const cplx *p, ptrdiff_t pitch) {
#define PART(n) _mm_loadu_ps((const float *)(p + (n) * QUAD * pitch))
#if VECTOR_BITS == 512
    __m512 low = _mm512_insertf32x4(_mm512_castps128_ps512(PART(0)), PART(1), 1);
    return (vec)_mm512_insertf32x4(_mm512_insertf32x4(low, PART(2), 2), PART(3), 3);
#elif VECTOR_BITS == 256
    return (vec)_mm256_insertf128_ps(_mm256_castps128_ps256(PART(0)), PART(1), 1);
#else
    (void)pitch;
    return v_load((const real *)p);
#endif
}

#define COLUMNS (QUAD / 2)
OP void c_columns(cvec *out, const cplx *p, ptrdiff_t pitch) {
    vec a = gather_parts(p, pitch), b = gather_parts(p + pitch, pitch);
    vec re = SHUFFLE(a, b, UNZIP_INSIDE, 0), im = SHUFFLE(a, b, UNZIP_INSIDE, 1);
#if SINGLE
    a = gather_parts(p + 2 * pitch, pitch), b = gather_parts(p + 3 * pitch, pitch);
    vec re2 = SHUFFLE(a, b, UNZIP_INSIDE, 0), im2 = SHUFFLE(a, b, UNZIP_INSIDE, 1);
    out[0] = (cvec){SHUFFLE(re, re2, UNZIP_INSIDE, 0), SHUFFLE(im, im2, UNZIP_INSIDE, 0)};
    out[1] = (cvec){SHUFFLE(re, re2, UNZIP_INSIDE, 1), SHUFFLE(im, im2, UNZIP_INSIDE, 1)};
#else
    out[0] = (cvec){re, im};
#endif
}

/* Interleaves re and im, and stores 128 bits in every row of two neighbours out of QUAD, starting at p. */
OP void scatter_parts(cplx *p, ptrdiff_t pitch, vec re, vec im) {
    vec rows[2] = {SHUFFLE(re, im, ZIP_INSIDE, 0), SHUFFLE(re, im, ZIP_INSIDE, 1)};
    for (int part = 0; part < LANES / QUAD; part++)
        for (int row = 0; row < 2; row++)
            memcpy(p + (part * QUAD + row) * pitch, (const char *)&rows[row] + 16 * part, 16);
}

OP void c_store_pair(cplx *p, ptrdiff_t pitch, cvec a, cvec b) {
#if SINGLE
    scatter_parts(p, pitch, SHUFFLE(a.re, b.re, ZIP_INSIDE, 0), SHUFFLE(a.im, b.im, ZIP_INSIDE, 0));
    scatter_parts(p + 2 * pitch, pitch, SHUFFLE(a.re, b.re, ZIP_INSIDE, 1), SHUFFLE(a.im, b.im, ZIP_INSIDE, 1));
#else
    scatter_parts(p, pitch, a.re, a.im);
    scatter_parts(p + 1, pitch, b.re, b.im);
#endif
}

#endif
