from cpython.pythread cimport PyThread_type_lock


cdef extern from "blockldl/_runtime/platform.h" nogil:
    double seconds_now()
    int fetch_and_add(int* count, int step)

cdef extern from "pythread.h" nogil:
    PyThread_type_lock new_lock "PyThread_allocate_lock"()
    void free_lock "PyThread_free_lock"(PyThread_type_lock)
    int acquire "PyThread_acquire_lock"(PyThread_type_lock, int wait)
    int acquire_within "PyThread_acquire_lock_timed"(PyThread_type_lock, long long micros, int)
    void unlock "PyThread_release_lock"(PyThread_type_lock)
    unsigned long this_thread "PyThread_get_thread_ident"()

ctypedef void (*Duty)(void* team, int thread) noexcept nogil


# Each time that start is unlocked, it does its duty and unlocks done.
cdef struct HelperThread:
    PyThread_type_lock start
    PyThread_type_lock done
    Duty duty  # NULL tells it to end
    void* team
    int thread


cdef bint spin_for(PyThread_type_lock lock) noexcept nogil
cdef HelperThread* hire(Duty duty, void* team, int thread) noexcept nogil
cdef void let_go(HelperThread* helper) noexcept nogil
