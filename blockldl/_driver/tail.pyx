"""Factors of a Schur complement that was formed elsewhere, as MPI's border is.

Its entries are what cancellation has left, so their size says nothing of their rounding errors.
Each row inherits a mass instead, as in the tail of the block route. Whether the pivots can be
trusted is for the caller to judge, against the whole matrix.
"""

from libc.string cimport memcpy

from blockldl._analysis.planner cimport new_planner
from blockldl._driver.numeric cimport new_numeric
from blockldl._driver.problem cimport new_problem
from blockldl._driver.setup cimport Setup
from blockldl._driver.strategy cimport NO_STRATEGY
from blockldl._matrix.load cimport load
from blockldl._matrix.storage cimport Matrix
from blockldl._matrix.zeros cimport find_zeros
from blockldl._numeric.factorization cimport (
    EQUILIBRATED, HASTY, MATCHING_BASED, SOUND, UNLIMITED, Factorization, Pivoting,
)
from blockldl._numeric.sparse.factorization cimport new_sparse
from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.team cimport Team, new_team

import numpy as np


def factor_tail(S, mass, Setup setup not None, bint strict, bint declares_zeros):
    """A Numeric of S, or None if its pivots overflow. With declares_zeros, the pivots that are
    rounding noise are set to zero."""
    cdef Team team = new_team(setup.settings.threads)
    cdef Matrix matrix
    cdef Factorization factors
    cdef double* inherited
    try:
        matrix = load(S, setup.reading, None, team).to_matrix(team)
        mass = np.ascontiguousarray(mass, np.float64).reshape(matrix.n)
        inherited = matrix.pool.reals(matrix.n)
        memcpy(inherited, data_of(mass), matrix.n * sizeof(double))
        planner = new_planner(matrix.pattern, find_zeros(matrix.pattern, matrix.values),
                              setup.ordering)
        factors = new_sparse(matrix, planner, Pivoting(EQUILIBRATED, strict, -1, HASTY), inherited)
        if factors.factor(team) != SOUND:
            factors = new_sparse(matrix, planner, Pivoting(MATCHING_BASED, strict, -1, UNLIMITED),
                                 inherited)
            if factors.factor(team) != SOUND:
                return None
        if declares_zeros:
            factors.declare_zeros(team)
        return new_numeric(new_problem(matrix, setup), planner, factors, NO_STRATEGY, False)
    finally:
        team.close()
