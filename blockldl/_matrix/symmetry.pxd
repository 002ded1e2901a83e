from blockldl._matrix.storage cimport Pattern
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team


cdef enum Symmetry:
    SYMMETRIC
    UNEQUAL_VALUES  # or a value is not finite
    UNEQUAL_PATTERN


cdef Symmetry compare_triangles(Pattern K, const double* values, Team team) except *
cdef bint has_symmetric_values(Pattern K, const double* values, Pool scratch,
                               Team team) except -1 nogil
cdef double reconcile(Pattern K, double* values, bint by_rows, double accepted,
                      double* symmetric_part) except -1
