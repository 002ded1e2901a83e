from blockldl._matrix.storage cimport Pattern
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx


cdef class Tree:
    cdef Pool pool
    cdef idx n
    cdef idx* order  # column j is row order[j] of K
    cdef char* paired  # columns j and j + 1 belong in one front; NULL if none do
    cdef idx* parent  # -1 at a root
    cdef idx* below  # entries of L under the diagonal
    # Before grow(), so many columns may have their parent, as a row of K, and their entries above
    # the remaining rows.
    cdef idx sketched
    cdef double flops
    cdef double entries
    cdef double fill_for_zeros  # entries over those without regard to zero diagonals; 0 if near 1
    cdef idx unserved  # zero diagonals whose pivots may cancel
    cdef idx starved  # ... and of those, the ones whose neighbours all serve other rows

    cdef int grow(self, Pattern K, double expected, Team team) except -1


cdef Tree new_tree(idx n)
cdef int postorder(idx n, const idx* parent, idx* visits, Pool scratch) except -1 nogil
