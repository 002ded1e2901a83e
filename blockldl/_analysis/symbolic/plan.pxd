from blockldl._analysis.symbolic.tree cimport Tree
from blockldl._matrix.storage cimport Pattern
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off


# A front as it is without delayed pivots.
cdef struct Layout:
    idx* rows
    idx first  # its pivots are the columns first:first + width
    idx width
    idx height
    idx parent
    idx first_child  # children follow each other by sibling, in increasing order
    idx sibling
    idx first_element  # thin columns that update it: elements[first_element:][:element_count]
    idx element_count


cdef class SparsePlan:
    cdef Pool pool
    cdef idx n
    cdef idx* order
    cdef double flops
    cdef off entries  # of L, with its diagonal and the fronts' padding

    # Thin columns come first. Their work array holds the n pivots, then the entries.
    cdef idx thin
    cdef off* thin_start
    cdef idx* thin_rows
    cdef idx* pivot_source  # offsets into K.values, of its zero for a fill entry
    cdef idx* entry_source
    cdef idx* targets  # offsets of the entries that each product of two entries updates

    cdef idx front_count
    cdef Layout* fronts
    cdef idx* elements
    # K's entries on and below the diagonal in column thin + j, from wide_start[j] on. If they are
    # consecutive in K and in L, only the first is listed, and then minus their number as a row.
    cdef idx* wide_start
    cdef idx* wide_rows
    cdef idx* wide_source


cdef SparsePlan plan_fronts(Pattern K, Tree tree, bint allow_thin, Team team)
