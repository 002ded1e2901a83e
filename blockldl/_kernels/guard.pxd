# guard.h says what these are.
cdef extern from "blockldl/_kernels/guard.h" nogil:
    ctypedef struct Guard:
        double* substitutes
        double lowest
        double highest
        void (*tighten)(void* context, double* substitute) noexcept nogil
        void* context

    Guard guard_from(Guard guard, int first)
    double guarded(Guard guard, int j, double pivot)


cdef inline Guard no_guard() noexcept nogil:
    return Guard(NULL, 0, 0, NULL, NULL)
