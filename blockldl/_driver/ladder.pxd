from blockldl._analysis.planner cimport Planner
from blockldl._driver.setup cimport Settings
from blockldl._driver.strategy cimport Strategy
from blockldl._matrix.storage cimport Matrix
from blockldl._numeric.factorization cimport Evidence, Factorization
from blockldl._runtime.team cimport Team


cdef class Climb:
    cdef Matrix matrix
    cdef Planner planner
    cdef Settings settings
    cdef Strategy strategy
    cdef Strategy highest  # where the climb ended, before any second opinion
    cdef Factorization factors  # by that strategy; None until it is tried
    cdef bint borrowed  # the planner's order was made for other zeros
    cdef bint slipped  # some arithmetic was spent in vain
    cdef bint certain  # of the inertia

    cdef Evidence attempt(self, bint optional, Team team) except *
    cdef int run(self, Team team) except -1
    cdef bint has_trusted_signs(self, Team team) except -1
    cdef bint has_true_zeros(self, Team team) except -1
    cdef int confirm_rank(self, Team team) except -1
    cdef int adopt(self, Climb other) except -1


cdef Climb new_climb(Matrix K, Planner planner, Settings settings, Strategy strategy)
