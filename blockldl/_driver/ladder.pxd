from blockldl._analysis.planner cimport Planner
from blockldl._driver.resumption cimport Outcome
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
    cdef Outcome outcome
    cdef bint certain  # of the inertia

    cdef int resume(self, Factorization factors, Team team) except -1
    cdef int renew_plans(self) except -1
    cdef Evidence attempt(self, bint optional, Team team) except *
    cdef int move_to(self, Strategy following, Evidence evidence) except -1
    cdef int run(self, Team team) except -1
    cdef bint has_trusted_signs(self, Team team) except -1
    cdef bint has_true_zeros(self, Team team) except -1
    cdef Climb second_opinion(self, Strategy first, Evidence evidence)
    cdef int confirm_rank(self, Team team) except -1
    cdef int adopt(self, Climb other) except -1


cdef Climb new_climb(Matrix K, Planner planner, Settings settings, Strategy strategy)
