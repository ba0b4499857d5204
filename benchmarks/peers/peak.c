/* Independent fused multiply-adds in registers: the most arithmetic that this core can do.
 * Built with -march=native, since it measures this machine and is never shipped. */
#if defined(__AVX512F__)
#define BYTES 64
#elif defined(__AVX__)
#define BYTES 32
#else
#define BYTES 16
#endif
#if defined(__aarch64__)
#define CHAINS 24
#else
#define CHAINS 12
#endif

/* Returns the floating-point operations done. */
#define PEAK(real)                                                     \
    double peak_##real(long rounds, real seed, real *sink) {           \
        typedef real vec __attribute__((vector_size(BYTES)));          \
        vec factor = seed - (vec){0}, sums[CHAINS];                    \
        for (int c = 0; c < CHAINS; c++) sums[c] = factor * (real)c;   \
        for (long i = 0; i < rounds; i++)                              \
            _Pragma("GCC unroll 24")                                   \
            for (int c = 0; c < CHAINS; c++) sums[c] += sums[c] * factor; \
        for (int c = 1; c < CHAINS; c++) sums[0] += sums[c];           \
        for (unsigned l = 0; l < BYTES / sizeof(real); l++) *sink += sums[0][l]; \
        return 2.0 * rounds * CHAINS * (BYTES / sizeof(real));         \
    }

PEAK(float)
PEAK(double)
