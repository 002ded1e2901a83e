"""Factors of a Schur complement that was formed elsewhere, as MPI's border is.

Its entries are what cancellation has left, so their size says nothing of their rounding errors.
Each row inherits a mass instead, as in the tail of the block route. Whether the pivots can be
trusted is for the caller to judge, against the whole matrix.
"""

from libc.string cimport memcpy

from blockldl._analysis.planner cimport new_planner
from blockldl._driver.setup cimport Setup
from blockldl._driver.solver cimport Solver
from blockldl._driver.strategy cimport AFRESH, NO_ROUTE, Strategy
from blockldl._matrix.load cimport Loaded, load
from blockldl._matrix.zeros cimport find_zeros
from blockldl._numeric.factorization cimport EQUILIBRATED, MATCHED, SOUND, Level, Pivoting
from blockldl._numeric.sparse.factorization cimport new_sparse
from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.team cimport Team, new_team

import numpy as np


def factor_tail(S, mass, Setup setup not None, bint strict):
    """A Solver of S with no ladder above it, or None if its pivots overflow."""
    cdef Solver solver = Solver(setup)
    cdef Team team = new_team(setup.settings.threads)
    cdef Loaded loaded
    cdef double* inherited
    cdef Level level
    try:
        loaded = load(S, setup.reading, None, team)
        solver.matrix, solver.n = loaded.to_matrix(team), loaded.pattern.n
        mass = np.ascontiguousarray(mass, np.float64).reshape(solver.n)
        inherited = solver.matrix.pool.reals(solver.n)
        memcpy(inherited, data_of(mass), solver.n * sizeof(double))
        planner = new_planner(loaded.pattern, find_zeros(loaded.pattern, solver.matrix.values),
                              setup.ordering)
        for level in (EQUILIBRATED, MATCHED):
            solver.factors = new_sparse(solver.matrix, planner, Pivoting(level, strict, -1, False),
                                        inherited)
            if solver.factors.factor(team) == SOUND:
                solver.strategy = solver.highest = Strategy(NO_ROUTE, strict, level, AFRESH)
                return solver
        return None
    finally:
        team.close()


def declare_zeros(Solver solver not None):
    """Set the pivots that are rounding noise to zero. False if there were none."""
    cdef Team team = new_team(solver.setup.settings.threads)
    before = solver.zero
    try:
        return solver.factors.declare_zeros(team) and solver.zero > before
    finally:
        team.close()
