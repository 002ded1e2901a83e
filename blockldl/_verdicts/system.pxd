from blockldl._matrix.products cimport Residual
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off


# The rows whose pivots are zero. The factors solve the other rows, and leave x zero in these.
cdef struct ZeroPivots:
    idx count
    idx* rows
    idx* depths  # the null vectors of two pivots with one depth share no row


cdef class System:
    cdef idx n  # the rows that this process holds
    cdef off first_row  # their place among all rows, which keeps the processes' random draws apart
    cdef idx zero  # pivots, in all processes
    cdef double margin  # the smallest of the other pivots'
    cdef off entries  # of K and L: the cost of a step of refinement

    cdef off workspace(self, idx k) noexcept nogil
    cdef int solve(self, const double* b, double* x, idx k, double* work, Team team) except -1 nogil
    cdef int residual(self, Residual* job, Team team) except -1 nogil
    cdef int exact_residual(self, Residual* job, Team team) except -1 nogil
    cdef int row_maxima(self, double* largest, double* diagonal) except -1 nogil
    cdef double entry_range(self) except -1 nogil
    cdef int uncertainties(self, double* size) except -1 nogil
    cdef idx list_zero_pivots(self, idx* rows, idx* depths) except -1 nogil
    cdef int agree_on_largest(self, double* values, idx count) except -1 nogil


cdef ZeroPivots zero_pivots_of(System system, Pool pool) except *
cdef int multiply_magnitudes(System system, const double* x, double* result, idx k, double* work,
                             Team team) except -1 nogil
