"""Which vector instructions this processor has. Compiled for the baseline, so it loads anywhere."""

cdef extern from *:
    """
    #if defined(__x86_64__)
    #define HAS_SSE2 1
    #define HAS_AVX2 (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    #define HAS_AVX512 (HAS_AVX2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") \\
                        && __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw"))
    #else
    #define HAS_SSE2 0
    #define HAS_AVX2 0
    #define HAS_AVX512 0
    #endif

    #if defined(__aarch64__)
    #define HAS_NEON 1
    #elif defined(__arm__) && defined(__linux__)
    #include <asm/hwcap.h>
    #include <sys/auxv.h>
    #define HAS_NEON ((getauxval(AT_HWCAP) & HWCAP_NEON) && (getauxval(AT_HWCAP) & HWCAP_VFPv4))
    #else
    #define HAS_NEON 0
    #endif
    """
    bint HAS_SSE2, HAS_AVX2, HAS_AVX512, HAS_NEON


def features():
    return {"generic": True, "sse2": HAS_SSE2, "avx2": HAS_AVX2, "avx512": HAS_AVX512, "neon": HAS_NEON}
