from blockldl._analysis.planner cimport Planner
from blockldl._driver.problem cimport Problem
from blockldl._driver.strategy cimport Strategy
from blockldl._driver.trials cimport Trials
from blockldl._numeric.factorization cimport Factorization
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx
from blockldl._verdicts.columns cimport Solution
from blockldl._verdicts.refine cimport Aim


cdef class Numeric:
    cdef Problem problem
    cdef Planner planner
    cdef Factorization factors
    cdef readonly Strategy strategy
    cdef readonly bint certain  # of the inertia
    cdef readonly idx n
    cdef readonly idx zero  # eigenvalues
    cdef readonly idx hidden  # of the n rows, as in _matrix/low_rank.py
    cdef readonly object border  # the Border that the factors rest on, or None
    cdef readonly dict cache  # of what follows from these factors. Nothing in it may refer to them

    cdef Team team(self)
    cdef Solution refined(self, b, start, Aim aim, double tolerance, double step_limit=*)
    cpdef Solution solve(self, b, int steps, double tolerance=*)
    cdef int solve_in_place(self, double* x) except -1
    cdef Numeric after_trials(self, Trials trials)


cdef Numeric new_numeric(Problem problem, Planner planner, Factorization factors, Strategy strategy,
                         bint certain)
