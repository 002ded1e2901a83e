from blockldl._factors.storage cimport Factors
from blockldl._matrix.storage cimport Csc
from blockldl._runtime.team cimport Team


cdef int select_inverse(Factors factors, Csc* wanted, double* entries, double* diagonal,
                        Team team) except -1
cdef void sum_recurrence_terms(Factors factors, const double* size, double* terms,
                               double* work) noexcept nogil
