/* The few services that differ between operating systems. */
#ifndef BLOCKLDL_PLATFORM_H
#define BLOCKLDL_PLATFORM_H

#include <stddef.h>
#include <stdint.h>
#include <time.h>
#ifdef __linux__
#include <sys/mman.h>
#endif

/* Faulting in a large block 4 KiB at a time costs more than filling it. */
static inline void prefer_huge_pages(void *block, size_t bytes) {
#ifdef MADV_HUGEPAGE
    if (bytes >= (size_t)1 << 22) {
        uintptr_t skip = 4096 - (uintptr_t)block % 4096;
        madvise((char *)block + skip, bytes - skip, MADV_HUGEPAGE);
    }
#endif
}

#ifdef __GNUC__
#define prefetch __builtin_prefetch
#else
#define prefetch(address) ((void)0)
#endif

static inline double seconds_now(void) {
    struct timespec now;
#ifdef CLOCK_MONOTONIC
    clock_gettime(CLOCK_MONOTONIC, &now);
#else
    timespec_get(&now, TIME_UTC);
#endif
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

#endif
