from blockldl._runtime.memory cimport Pool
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
    idx first_element  # simplicial columns that update it: elements[first_element:][:element_count]
    idx element_count  # a pair counts once, by its second column


cdef class SparsePlan:
    cdef Pool pool
    cdef idx n
    cdef idx* order
    cdef char* paired  # columns j and j + 1 are a 2x2 pivot; NULL if none are known in advance
    cdef double flops
    cdef off entries  # of L, with its diagonal and the fronts' padding

    # Simplicial columns come first. The first of a pair has the row of the second, and then its
    # rows.
    cdef idx simplicial
    cdef idx group_count
    cdef idx* group_start  # no simplicial column has a row in another group
    cdef off* simplicial_start
    cdef idx* simplicial_rows
    cdef idx* pivot_source  # offsets into K.values, of its zero for a fill entry
    cdef idx* entry_source
    cdef off* target_start  # by group
    cdef idx* targets  # offsets of the entries that each product of two entries updates

    cdef idx front_count
    cdef Layout* fronts
    cdef idx* elements
    # K's entries on and below the diagonal in column simplicial + j, from supernodal_start[j] on.
    # If they are consecutive in K and in L, only the first is listed, and then minus their number
    # as a row.
    cdef idx* supernodal_start
    cdef idx* supernodal_rows
    cdef idx* supernodal_source


cdef inline bint opens_pair(SparsePlan s, idx j) noexcept nogil:
    return s.paired != NULL and s.paired[j]


cdef inline bint closes_pair(SparsePlan s, idx j) noexcept nogil:
    return s.paired != NULL and j > 0 and s.paired[j - 1]
