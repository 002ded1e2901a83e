"""The plan of the sparse route: the pattern of L, and maps that spare all searching.

fronts.pyx makes it, and thin.pyx its thin columns.
"""

cimport cython


@cython.final
@cython.no_gc
cdef class SparsePlan:
    pass
