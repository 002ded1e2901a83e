from blockldl._matrix.storage cimport Matrix
from blockldl._runtime.team cimport Team


cdef struct Reading:
    int triangle  # 0 for a full matrix, 1 to read the lower half, -1 the upper
    bint flip  # accept a matrix that is symmetric once some rows are negated
    bint as_stored  # trust the symmetry: the matrix comes from a pickled factor


cdef class Loaded:
    cdef Matrix matrix
    cdef object owner
    cdef const double* values  # checked, but not yet assigned to matrix
    cdef object signs


cdef Loaded load(object K, Reading reading, Matrix previous, Team team)
