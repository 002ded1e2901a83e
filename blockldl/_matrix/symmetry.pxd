from blockldl._matrix.storage cimport Matrix
from blockldl._runtime.team cimport Team


cdef enum Symmetry:
    SYMMETRIC
    UNEQUAL_VALUES  # or a value is not finite
    UNEQUAL_PATTERN


cdef Symmetry compare_triangles(Matrix K, const double* values, Team team) except *
cdef object reconcile(Matrix K, double* values, bint by_rows, double rounding, bint flip)
