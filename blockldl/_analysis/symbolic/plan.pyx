"""The plan of the sparse route: the pattern of L, and maps that spare all searching.

fronts.pyx makes it, and simplicial.pyx its simplicial columns.
"""

cimport cython


@cython.final
@cython.no_gc
cdef class SparsePlan:
    pass
