/* Which kernels this processor and its operating system can run.
 * __builtin_cpu_supports would need a runtime library that MSVC and clang-cl do not link. */
#include <string.h>

#include "kernels.h"

extern const Kernels kernels_portable, kernels_neon, kernels_avx2, kernels_avx512;

#if defined(HAVE_avx2) || defined(HAVE_avx512)
#ifdef _MSC_VER
#include <intrin.h>
static void identify(int leaf, unsigned *r) { __cpuidex((int *)r, leaf, 0); }
#else
#include <cpuid.h>
static void identify(int leaf, unsigned *r) { __cpuid_count(leaf, 0, r[0], r[1], r[2], r[3]); }
#endif

static unsigned saved_registers(void) {
#if defined(_MSC_VER) && !defined(__clang__)
    return (unsigned)_xgetbv(0);
#else
    unsigned low, high;
    __asm__("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
#endif
}

static int has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

/* Features are bits of EBX in leaf 7, and registers those of XCR0. */
static int supports(unsigned features, unsigned registers) {
    const unsigned fma = 1u << 12, os_saves = 1u << 27, avx = 1u << 28;
    unsigned r[4];
    identify(0, r);
    if (r[0] < 7) return 0;
    identify(1, r);
    if (!has_all(r[2], fma | os_saves | avx)) return 0;
    identify(7, r);
    return has_all(r[1], features) && has_all(saved_registers(), registers);
}
#endif

const Kernels *blockldl_kernels(const char *name) {
#ifdef HAVE_avx512
    const unsigned foundation = 1u << 16, dq = 1u << 17, vl = 1u << 31;
    if (!strcmp(name, "avx512") && supports(foundation | dq | vl, 0xE6)) return &kernels_avx512;
#endif
#ifdef HAVE_avx2
    if (!strcmp(name, "avx2") && supports(1u << 5, 0x6)) return &kernels_avx2;
#endif
#ifdef HAVE_neon
    if (!strcmp(name, "neon")) return &kernels_neon;
#endif
    return strcmp(name, "portable") ? NULL : &kernels_portable;
}
