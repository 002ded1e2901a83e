from blockldl._dense.front cimport Front
from blockldl._engine cimport DirectEngine
from blockldl._runtime.types cimport idx


cdef class DenseTail(DirectEngine):
    cdef double* values  # n x n; the owner fills the lower triangle before each factor()
    cdef bint indefinite
    cdef double* sytrf_work
    cdef double* scratch
    cdef int threads


cdef DenseTail new_dense_tail(idx n, const double* inherited)
