from blockldl._factors.storage cimport Factors
from blockldl._runtime.types cimport idx, off


cdef void multiply_by_lower(Factors factors, const double* x, double* y, idx k,
                            double* local) noexcept nogil
cdef void multiply_by_upper(Factors factors, double* y, idx k, double* local) noexcept nogil
cdef void unscale_rows(Factors factors, const double* source, double* target, off k,
                       bint back) noexcept nogil
