#include <string.h>

#include "kernels.h"

extern const Kernels kernels_portable, kernels_avx2, kernels_avx512;

const Kernels *blockldl_kernels(const char *name) {
#ifdef HAVE_avx512
    if (!strcmp(name, "avx512") && __builtin_cpu_supports("avx512f") &&
        __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq"))
        return &kernels_avx512;
#endif
#ifdef HAVE_avx2
    if (!strcmp(name, "avx2") && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return &kernels_avx2;
#endif
    return strcmp(name, "portable") ? NULL : &kernels_portable;
}
