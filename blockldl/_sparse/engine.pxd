from blockldl._engine cimport DirectEngine
from blockldl._matrix.storage cimport Matrix
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off
from blockldl._sparse.multifrontal cimport Multifrontal
from blockldl._sparse.tree cimport Tree


cdef enum Level:
    FIXED  # pivots in order, unscaled
    EQUILIBRATED  # threshold pivoting in the same order
    MATCHED  # ... after scaling and pairing by a matching


cdef enum:
    STABLE_GROWTH = 100  # unscaled factors with more are not handed out as L and D


cdef class SparseEngine(DirectEngine):
    cdef Matrix matrix
    cdef object ordering
    cdef double threshold  # the user's, or negative
    cdef Level level
    cdef bint strict  # the highest threshold
    cdef bint avoid_sytrf
    cdef bint is_rival  # a second opinion: it may give up
    cdef Tree tree
    cdef Multifrontal numeric
    cdef double* scale
    cdef double* scale_work
    cdef idx* partner
    cdef bint matching_is_current
    cdef off zero_diagonals  # a hash of their rows, when the order was chosen
    cdef idx unmatched  # rows that the pattern alone leaves without a pivot
    cdef off first_nnz  # -1 once the learned order has filled too much
    cdef bint reorder  # the last run had delays: its pivot sequence should become the order

    cdef int start(self, Team team) except -1
    cdef int plan(self, Team team) except -1
    cdef int learn_order(self, Team team) except -1
    cdef int match(self, Team team) except -1
    cdef bint run(self, Team team) except -1
    cdef SparseEngine sibling(self, Level level)
    cdef SparseEngine rival(self)


cdef double growth_of(DirectEngine engine, Matrix K) except -1
cdef SparseEngine new_sparse_engine(Matrix K, object ordering, double threshold,
                                    const double* inherited, Level level)
