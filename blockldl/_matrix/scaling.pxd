from blockldl._matrix.storage cimport Matrix
from blockldl._runtime.team cimport Team

cdef enum:
    MAX_EXPONENT = 510  # of a scale factor: a product of two stays finite


cdef int equilibrate(Matrix K, const double* floor, double* scale, double* work,
                     Team team) except -1 nogil
cdef int balance(Matrix K, double* scale, Team team) except -1
cdef bint has_dense_rows(Matrix K) noexcept nogil
cdef void shrink_dense_rows(Matrix K, double* scale, double* shrink) noexcept nogil
