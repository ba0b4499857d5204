/* liquid-dsp's equalisers, driven as its examples drive them: push, execute, step for each sample.
 * With M taps they do the work of an M-element adaptive filter. Its RLS costs O(M³) a sample. */
#include <complex.h>
#include <liquid/liquid.h>

#define EQUALISER(name, bandwidth)                                                          \
    void run_##name(unsigned taps, long count, const float complex *x, float complex *y) {  \
        name##_cccf filter = name##_cccf_create(NULL, taps);                                \
        name##_cccf_set_bw(filter, bandwidth);                                              \
        for (long i = 0; i < count; i++) {                                                  \
            name##_cccf_push(filter, x[i]);                                                 \
            name##_cccf_execute(filter, &y[i]);                                             \
            name##_cccf_step(filter, x[i], y[i]);                                           \
        }                                                                                   \
        name##_cccf_destroy(filter);                                                        \
    }

EQUALISER(eqlms, 0.1f)
EQUALISER(eqrls, 0.998f)
