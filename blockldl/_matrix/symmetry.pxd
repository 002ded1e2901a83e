from blockldl._matrix.storage cimport Pattern
from blockldl._runtime.team cimport Team


cdef enum Symmetry:
    SYMMETRIC
    UNEQUAL_VALUES  # or a value is not finite
    UNEQUAL_PATTERN


cdef Symmetry compare_triangles(Pattern K, const double* values, Team team) except *
cdef object reconcile(Pattern K, double* values, bint by_rows, double rounding, bint flip)
cdef int symmetrize(Pattern K, const double* values, double* result) except -1
