from blockldl._factors.front cimport Front
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.types cimport idx, off


# The fronts first:last + 1, a subtree that one thread works on.
cdef struct Subtree:
    idx first
    idx last
    double cost
    off entries  # of L, without delays


cdef class Factors:
    cdef Pool pool
    cdef idx n
    cdef idx* perm  # row j of the factors is row perm[j] of the matrix
    cdef double* scale  # by the matrix's rows; NULL for none

    # The first columns of L, in CSC form without the diagonal.
    cdef idx thin
    cdef off* thin_start
    cdef idx* thin_rows
    cdef double* thin_values

    # The other columns. A front's first rows are its own pivots.
    cdef idx front_count
    cdef Front* fronts
    cdef idx tallest
    cdef idx subtree_count
    cdef Subtree* subtrees
    cdef idx* subtree_of  # by front; -1 for the top of the tree
    cdef int threads  # that the subtrees were chosen for

    cdef double* d
    cdef double* e  # as in Front
    cdef double* inverse_d  # the pseudo-inverse of D, in the same form
    cdef double* inverse_e

    cdef idx negative
    cdef idx zero
    cdef idx two_by_two
    cdef off nnz

    cdef bint invert_pivots(self) noexcept nogil


cdef Factors new_factors(idx n, idx front_count, bint two_by_two)
cdef Factors new_dense_factors(idx n)
