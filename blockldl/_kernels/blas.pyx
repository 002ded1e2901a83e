"""The routines of SciPy's BLAS and LAPACK that we call.

They are looked up at import, so one build serves a SciPy with 32-bit or with 64-bit integers.
"""

from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer
from cpython.pythread cimport (
    PyThread_acquire_lock, PyThread_allocate_lock, PyThread_release_lock, PyThread_type_lock,
)
from libc.stdint cimport int32_t, int64_t

from blockldl._runtime.memory cimport has_room_for_blas

import sys

from scipy.linalg import cython_blas, cython_lapack


cdef union Integer:
    int32_t narrow
    int64_t wide


ctypedef void (*Gemm)(char*, char*, Integer*, Integer*, Integer*, double*, const double*, Integer*,
                      const double*, Integer*, double*, double*, Integer*) noexcept nogil
ctypedef void (*Syrk)(char*, char*, Integer*, Integer*, double*, const double*, Integer*, double*,
                      double*, Integer*) noexcept nogil
ctypedef void (*Sytrf)(char*, Integer*, double*, Integer*, void*, double*, Integer*,
                       Integer*) noexcept nogil
ctypedef void (*Syconv)(char*, char*, Integer*, double*, Integer*, void*, double*,
                        Integer*) noexcept nogil


cdef void* routine(module, name) except NULL:
    capsule = module.__pyx_capi__[name]
    return PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))


cdef Gemm dgemm = <Gemm>routine(cython_blas, "dgemm")
cdef Syrk dsyrk = <Syrk>routine(cython_blas, "dsyrk")
cdef Sytrf dsytrf = <Sytrf>routine(cython_lapack, "dsytrf")
cdef Syconv dsyconv = <Syconv>routine(cython_lapack, "dsyconv")


cdef bint has_wide_integers() except -1:
    """On a little-endian machine a wide 1 serves as either, and info shows how much is written."""
    cdef Integer one, interchange, info
    cdef double a = 1, work = 0
    if sys.byteorder != "little":
        return False
    one.wide, info.wide = 1, -1
    dsytrf("L", &one, &a, &one, &interchange, &work, &one, &info)
    return info.wide == 0


cdef bint wide = has_wide_integers()


cdef inline Integer integer(off value) noexcept nogil:
    cdef Integer result
    if wide:
        result.wide = value
    else:
        result.narrow = <int32_t>value
    return result


# OpenBLAS keeps each buffer that it has taken, so one thread at a time needs no new one.
cdef PyThread_type_lock first_buffer = PyThread_allocate_lock()
cdef bint has_first_buffer = False
if not first_buffer:
    raise MemoryError


cdef Admission enter_blas() noexcept nogil:
    """Short of memory OpenBLAS would hang, so a caller that is REFUSED uses our own kernels."""
    global has_first_buffer
    cdef Integer order = integer(1)
    cdef double one = 1, product = 0
    if not PyThread_acquire_lock(first_buffer, False):
        return WITH_NEW_BUFFER if has_room_for_blas() else REFUSED
    if not has_first_buffer and has_room_for_blas():
        # Unlike gemm, syrk takes the buffer at every size.
        dsyrk("L", "N", &order, &order, &one, &one, &order, &one, &product, &order)
        has_first_buffer = True
    if has_first_buffer:
        return WITH_FIRST_BUFFER
    PyThread_release_lock(first_buffer)
    return REFUSED


cdef void leave_blas(Admission admission) noexcept nogil:
    if admission == WITH_FIRST_BUFFER:
        PyThread_release_lock(first_buffer)


cdef void gemm(bint transposed, idx m, idx n, idx k, double alpha, const double* a, off lda,
               const double* b, off ldb, double* c, off ldc) noexcept nogil:
    """C += alpha A B, or alpha A B' if transposed."""
    cdef Integer rows = integer(m), columns = integer(n), depth = integer(k)
    cdef Integer ld_a = integer(lda), ld_b = integer(ldb), ld_c = integer(ldc)
    cdef double one = 1
    dgemm("N", "T" if transposed else "N", &rows, &columns, &depth, &alpha, a, &ld_a, b, &ld_b,
          &one, c, &ld_c)


cdef bint sytrf(idx n, double* a, double* e, idx* interchange) noexcept nogil:
    """sytrf and syconv on the lower triangle, for 0 < n <= LARGEST_SYTRF.

    False at a zero or NaN column, after which sytrf's output is no factorization.
    """
    cdef Integer order = integer(n), size = integer(n * SYTRF_PANEL), info
    cdef int64_t found[LARGEST_SYTRF]
    cdef double work[LARGEST_SYTRF * SYTRF_PANEL]
    cdef idx j
    info.wide = 0
    dsytrf("L", &order, a, &order, found, work, &size, &info)
    if info.wide == 0:
        dsyconv("L", "C", &order, a, &order, found, e, &info)
    for j in range(n):
        interchange[j] = <idx>found[j] if wide else (<int32_t*>found)[j]
    return info.wide == 0
