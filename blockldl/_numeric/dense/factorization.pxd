from blockldl._matrix.storage cimport Matrix
from blockldl._numeric.factorization cimport DirectFactorization, Factorization
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx

cdef enum:
    TINY_ORDER = 24  # rows up to which a full front costs less than an analysis (benchmark: nlp)


cdef enum Kernel:
    IN_ORDER
    SYTRF
    THRESHOLD


cdef class DenseFactorization(DirectFactorization):
    cdef double* values  # n x n; the owner fills the lower triangle before each factor()
    cdef Kernel kernel

    cdef bint eliminate(self, Kernel kernel, Pool scratch, Team team) except -1 nogil


cdef DenseFactorization new_dense_tail(idx n, const double* inherited)
cdef void allow_pivoting(DenseFactorization tail) noexcept
cdef Factorization new_one_front(Matrix K)
