from blockldl._analysis.planner cimport Planner
from blockldl._driver.ladder cimport Climb
from blockldl._driver.strategy cimport Strategy
from blockldl._matrix.storage cimport Matrix, Pattern
from blockldl._matrix.zeros cimport Zeros
from blockldl._numeric.factorization cimport Factorization
from blockldl._runtime.types cimport off


cdef class Track:
    cdef Planner planner
    cdef bint borrowed  # the order was made for other zeros, and one of its own might do better
    cdef Zeros ordered_for
    cdef Strategy strategy  # that last served
    cdef int wait  # factorizations until the cheapest strategy is tried again; 0 if it served
    cdef int patience  # the wait after the next failure
    cdef bint was_singular
    cdef Track older
    cdef Factorization idle  # its last one, kept for its memory, scale and pairs if it is small
    cdef Matrix idle_matrix

    cdef Strategy resume(self) noexcept
    cdef int borrow(self, Planner other, Zeros made_for) except -1
    cdef off bytes(self) noexcept
    cdef void set_aside(self, Factorization factors, Matrix K) noexcept
    cdef Factorization take_up(self, Matrix K)
    cdef int record(self, Climb climb, bint from_start) except -1


cdef Strategy CHEAPEST
cdef Track new_track(Planner planner)
cdef Track track_for(Track latest, Pattern pattern, const double* values, object ordering,
                     bint exact)
