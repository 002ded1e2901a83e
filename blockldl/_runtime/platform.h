/* The few services that differ between operating systems. */
#ifndef BLOCKLDL_PLATFORM_H
#define BLOCKLDL_PLATFORM_H

#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <time.h>
#ifdef __linux__
#include <sys/mman.h>
#include <unistd.h>
#endif
#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#ifndef NOMINMAX
#define NOMINMAX
#endif
#include <windows.h>
#else
#include <sched.h>
#include <sys/resource.h>
#endif

/* malloc may keep a freed block resident. This lets the system have its pages. */
static inline void return_pages(void *block, size_t bytes) {
#if defined(__linux__) && defined(MADV_DONTNEED)
    if (bytes >= (size_t)1 << 18) {
        uintptr_t page = (uintptr_t)sysconf(_SC_PAGESIZE), skip = page - (uintptr_t)block % page;
        madvise((char *)block + skip, (bytes - skip) / page * page, MADV_DONTNEED);
    }
#endif
}

static inline int can_allocate(size_t bytes) {
#ifdef MAP_ANONYMOUS
    /* Freeing a large block would make glibc keep later ones of that size. */
    if (bytes >= (size_t)1 << 17) {
        void *pages = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (pages != MAP_FAILED) return munmap(pages, bytes) == 0;
    }
#endif
    void *volatile block = malloc(bytes + 1); /* volatile, or the compiler would drop the calls */
    const int granted = block != NULL;
    free(block);
    return granted;
}

static inline int is_address_space_capped(void) {
#ifdef _WIN32
    return 0;
#else
    struct rlimit all, data;
    return getrlimit(RLIMIT_AS, &all) || all.rlim_cur != RLIM_INFINITY ||
           getrlimit(RLIMIT_DATA, &data) || data.rlim_cur != RLIM_INFINITY;
#endif
}

/* For address space that only saves time: huge pages, BLAS's buffer, a thread. Under a cap, taking
 * whatever fits would starve a job that succeeds with less room. So it must be a small share. */
static inline int can_spare(size_t bytes) {
    enum { PLENTY = 16 }; /* only a job that comes within 6% of the cap can then feel it */
    return !is_address_space_capped() || (bytes < SIZE_MAX / PLENTY && can_allocate(PLENTY * bytes));
}

#ifdef __GNUC__
#define prefetch __builtin_prefetch
#else
#define prefetch(address) ((void)0)
#endif

/* Add to a shared count, and return what it was. All threads see such steps in one order. */
static inline int fetch_and_add(int *count, int step) {
#ifdef __GNUC__
    return __atomic_fetch_add(count, step, __ATOMIC_SEQ_CST);
#else
    return (int)InterlockedExchangeAdd((volatile LONG *)count, step);
#endif
}

/* Let any other thread that is ready have this core. */
static inline void yield_core(void) {
#ifdef _WIN32
    SwitchToThread();
#else
    sched_yield();
#endif
}

static inline double seconds_now(void) {
#ifdef _WIN32
    LARGE_INTEGER ticks, rate;
    QueryPerformanceCounter(&ticks);
    QueryPerformanceFrequency(&rate);
    return (double)ticks.QuadPart / (double)rate.QuadPart;
#else
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
#endif
}

#endif
