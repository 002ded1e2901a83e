from blockldl._analysis.symbolic.plan cimport SparsePlan
from blockldl._analysis.symbolic.supernodes cimport Supernodes
from blockldl._analysis.symbolic.tree cimport Tree
from blockldl._matrix.storage cimport Pattern
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.types cimport idx, off


# An entry of K on its way into L.
cdef struct Entry:
    idx row
    idx source


# What listing the simplicial columns needs beside the plan. Columns go by their numbers in L.
cdef struct Listing:
    const idx* position  # of K's rows
    idx* first_child
    idx* sibling
    idx* first_supernodal_row  # or -1
    off longest  # column
    idx* places  # n a thread: a row's offset in the latest column that has it
    Entry* entries  # room for a pair of columns, for each thread


cdef int number_simplicial_columns(SparsePlan s, Tree tree, Supernodes* found, idx* moved,
                                   idx* front_of, Listing* listing, Pool scratch) except -1 nogil
cdef int start_listing(SparsePlan s, Listing* listing, int threads, Pool scratch) except -1 nogil
cdef void list_group(Pattern K, SparsePlan s, Listing* listing, idx group,
                     int thread) noexcept nogil
cdef int make_room_for_targets(SparsePlan s) except -1 nogil
cdef void map_updates(SparsePlan s, idx group) noexcept nogil
cdef int list_elements(SparsePlan s, Listing* listing, const idx* front_of) except -1 nogil
