from blockldl._matrix.storage cimport Matrix

cdef enum:
    MAX_EXPONENT = 510  # of a scale factor: a product of two stays finite


cdef void equilibrate(Matrix K, const double* floor, double* scale, double* work) noexcept nogil
cdef const double* balance_of(Matrix K) except NULL
