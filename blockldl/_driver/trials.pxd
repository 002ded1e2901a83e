from blockldl._analysis.planner cimport Planner
from blockldl._driver.resumption cimport Outcome, Reuse
from blockldl._driver.setup cimport Settings
from blockldl._driver.strategy cimport Strategy
from blockldl._matrix.storage cimport Matrix
from blockldl._numeric.factorization cimport Evidence, Factorization
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx


cdef class Trials:
    cdef Matrix matrix
    cdef Planner planner
    cdef Settings settings
    cdef object pivot_signs  # as in Setup
    cdef Strategy strategy
    cdef Reuse reuse
    cdef Factorization factors  # by that strategy; None until it is tried
    cdef Outcome outcome
    cdef bint certain  # of the inertia
    cdef bint may_shift  # the caller needs only solves, and no shift has been tried yet
    cdef bint may_perturb  # likewise it needs only solves
    cdef bint was_singular  # under this strategy in the last call, which has weighed the shifts
    cdef idx most_zeros  # the fewest that factors with trusted signs have had
    cdef idx proven_zeros  # exactly so many need no proof
    # What is handed out if no strategy settles the inertia.
    cdef Factorization best
    cdef Strategy best_strategy
    cdef bint is_best_trusted

    cdef int resume(self, Factorization factors, Team team) except -1
    cdef int renew_plans(self) except -1
    cdef Evidence attempt(self, Team team) except *
    cdef int move_on(self, Evidence evidence) except -1
    cdef int run(self, Team team) except -1
    cdef bint has_trusted_signs(self, Team team) except -1
    cdef bint has_costly_zeros(self, Team team) except -1
    cdef bint tries_shifts(self, Team team) except -1
    cdef Evidence judge(self, Team team) except *


cdef Trials new_trials(Matrix K, Planner planner, Settings settings, Strategy first)
