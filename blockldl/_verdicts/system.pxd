from blockldl._matrix.products cimport Residual
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off


# The rows in which a residual stays if b has no solution. Mostly they are those of the zero pivots:
# the factors then solve the other rows, and leave x zero in these. Shifted factors have no zero
# pivots, and spread it over all the rows that depend on each other.
cdef struct RedundantRows:
    idx count
    idx* rows
    idx* depths  # the null vectors of two pivots with one depth share no row


cdef class System:
    cdef idx n  # the rows that this process holds
    cdef off first_row  # their place among all rows, which keeps the processes' random draws apart
    cdef idx zero  # eigenvalues, in all processes
    cdef idx redundant  # rows, at most
    cdef double margin  # the smallest of the other pivots'
    cdef off entries  # of K and L: the cost of a step of refinement

    cdef off workspace(self, idx k) noexcept nogil
    cdef int solve(self, const double* b, double* x, idx k, double* work, Team team) except -1 nogil
    cdef int residual(self, Residual* job, Team team) except -1 nogil
    cdef int exact_residual(self, Residual* job, Team team) except -1 nogil
    cdef int row_maxima(self, double* largest, double* diagonal) except -1 nogil
    cdef double entry_range(self) except -1 nogil
    cdef int uncertainties(self, double* size) except -1 nogil
    cdef idx list_redundant_rows(self, idx* rows, idx* depths) except -1 nogil
    cdef int agree_on_largest(self, double* values, idx count) except -1 nogil


cdef RedundantRows redundant_rows_of(System system, Pool pool) except *
cdef int multiply_magnitudes(System system, const double* x, double* result, idx k, double* work,
                             Team team) except -1 nogil


cdef inline bint spreads_residual(System system) noexcept nogil:
    return system.redundant > system.zero
