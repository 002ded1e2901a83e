from blockldl._factors.front cimport Front
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team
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
    cdef idx simplicial
    cdef off* simplicial_start
    cdef idx* simplicial_rows
    cdef double* simplicial_values
    cdef idx group_count
    cdef idx* group_start  # no simplicial column has a row in another group

    # The other columns. A front's first rows are its own pivots.
    cdef idx front_count
    cdef Front* fronts
    cdef idx* parent  # of each front, or -1; NULL if there is only one
    cdef idx tallest
    cdef idx subtree_count
    cdef Subtree* subtrees
    cdef idx* subtree_of  # by front; -1 for the top of the tree
    cdef int threads  # that the subtrees were chosen for

    cdef double* d
    cdef double* e  # as in Front
    cdef double* inverse_d  # the pseudo-inverse of D, in the same form
    cdef double* inverse_e
    cdef double* audit_state  # its workspace, if that is small enough to keep

    cdef idx negative
    cdef idx zero
    cdef idx two_by_two
    cdef off nnz

    cdef bint invert_pivots(self, Team team) noexcept nogil
    cdef void isolate_zero_pivots(self) noexcept nogil
    cdef idx list_zero_pivots(self, idx* rows, idx* depths) except -1 nogil
    cdef idx* positions(self, Pool pool) except NULL nogil
    cdef idx* nodes(self, Pool pool) except NULL nogil


cdef Factors new_factors(idx n, idx front_count, bint two_by_two)
cdef Factors new_dense_factors(idx n)


cdef inline idx number_outside_rows(Front* fronts, Subtree* subtree, idx* slot) noexcept nogil:
    """Return the row from which rows lie above the subtree. Those that it touches are its root's,
    and get their place in the root as their slot."""
    cdef Front* root = &fronts[subtree.last]
    cdef idx t, f = subtree.last
    for t in range(root.width, root.height):
        slot[root.rows[t]] = t
    while f > subtree.first and not fronts[f].width:
        f -= 1
    return fronts[f].rows[0] + fronts[f].width if fronts[f].width else 0
