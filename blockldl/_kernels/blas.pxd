from blockldl._runtime.types cimport idx, off

cdef enum:
    # With this order and panel, BLAS starts no threads inside sytrf. Those would compete with ours,
    # change the bits, and hang another thread's fork.
    LARGEST_SYTRF = 128
    SYTRF_PANEL = 32  # columns
    LARGEST_GEMM = 64  # likewise: OpenBLAS stays on one thread up to 64**3 multiplications


cdef enum Admission:
    REFUSED
    WITH_FIRST_BUFFER
    WITH_NEW_BUFFER


# gemm and sytrf are called between these two.
cdef Admission enter_blas() noexcept nogil
cdef void leave_blas(Admission admission) noexcept nogil
cdef void gemm(bint transposed, idx m, idx n, idx k, double alpha, const double* a, off lda,
               const double* b, off ldb, double* c, off ldc) noexcept nogil
cdef bint sytrf(idx n, double* a, double* e, idx* interchange) noexcept nogil
