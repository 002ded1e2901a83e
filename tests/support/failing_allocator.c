/* Makes one chosen call of Python's raw allocator fail, among those that blockldl's kernels make. */
#include <Python.h>
#include <dlfcn.h>
#include <stdatomic.h>

static PyMemAllocatorEx original;
static atomic_long countdown;

/* PyMem_RawMalloc jumps here, so the return address is its caller's, unless Python was built
 * without optimization. */
static int is_ours(void *address) {
    Dl_info caller;
    return dladdr(address, &caller) && strstr(caller.dli_fname, "blockldl/_");
}

static void *failing_malloc(void *context, size_t bytes) {
    if (countdown > 0 && is_ours(__builtin_return_address(0)) && --countdown == 0) return NULL;
    return original.malloc(context, bytes);
}

/* The nth allocation from now fails; with 0, none. Returns what was left of the last count. */
long fail_allocation(long nth) {
    if (!original.malloc) {
        PyMem_GetAllocator(PYMEM_DOMAIN_RAW, &original);
        PyMemAllocatorEx failing = original;
        failing.malloc = failing_malloc;
        PyMem_SetAllocator(PYMEM_DOMAIN_RAW, &failing);
    }
    return atomic_exchange(&countdown, nth);
}
