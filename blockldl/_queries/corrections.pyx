"""Steps of refinement whose residuals are taken in twice the precision. polish.py uses them."""

cimport cython
from libc.math cimport INFINITY, fabs

from blockldl._driver.factored cimport factored_as_given
from blockldl._driver.solver cimport Solver
from blockldl._kernels.dispatch cimport kernels
from blockldl._matrix.products cimport Residual, exact_residual
from blockldl._matrix.storage cimport Matrix
from blockldl._numeric.factorization cimport Factorization
from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.team cimport Team, new_team
from blockldl._runtime.tolerances cimport FORWARD_GOAL
from blockldl._runtime.types cimport idx, off
from blockldl._verdicts.columns cimport solve_columns

import numpy as np

FAST_RATIO = 0.1  # of two corrections, up to which plain steps are kept up

cdef double CONVERGED = 1e-14  # the forward error at which to stop: some dozens of rounding units
cdef double FLOPS_PER_ENTRY = 20  # an exact residual takes as long as that many (benchmark: reuse)

cdef enum:
    MOST_STEPS = 14  # enough at FAST_RATIO


@cython.critical_section
def correction(Solver solver not None, b, x):
    """inverse(M) (b - K x), for real vectors or matrices as tall as K."""
    b, x = np.ascontiguousarray(b, np.float64), np.ascontiguousarray(x, np.float64)
    residual = np.empty(b.shape)
    cdef Residual job = Residual(NULL, len(b), b.size // max(len(b), 1), <double*>data_of(b),
                                 <double*>data_of(x), <double*>data_of(residual), NULL, False)
    cdef Team team = new_team(solver.setup.settings.threads)
    cdef Factorization factors = solver.begin_reading()
    cdef Matrix given = solver.matrix, K = given.unsymmetric or given
    try:
        if b.shape != x.shape or len(b) != K.n:
            raise ValueError(f"b and x must have one shape, with {K.n} rows")
        team.engage(FLOPS_PER_ENTRY * K.nnz * job.k)
        with nogil:
            exact_residual(K, &job, team)
        team.check()
        return solve_columns(factored_as_given(given, factors), residual, 0, team).x
    finally:
        solver.end_reading()
        team.close()


cdef double add_step(idx n, const double* step, double* x) noexcept nogil:
    """Return its size beside x; infinite where either is not finite."""
    cdef double size = kernels.largest(n, step), whole = kernels.largest(n, x)
    cdef bint finite = True
    cdef idx i
    for i in range(n):
        x[i] += step[i]
        finite &= fabs(x[i]) < INFINITY
    return (size / whole if size else 0) if finite else INFINITY


def correct_while_fast(Solver solver not None, b, x):
    """Improve the columns of x in place, for as long as their corrections shrink fast. List those
    that have not converged: they stay as they were."""
    cdef double size, ratio
    cdef off place
    latest = x.T.copy()  # a column in each row, like steps
    previous = dict.fromkeys(range(len(latest)), 1.0)  # the last size of each column that goes on
    slow = set(previous)
    for turn in range(MOST_STEPS):
        active = list(previous)
        chosen = active if len(active) < len(latest) else slice(None)
        steps = np.ascontiguousarray(correction(solver, b[:, chosen], latest[chosen].T).T)
        for place, column in enumerate(active):
            size = add_step(len(x), <double*>data_of(steps[place]),
                            <double*>data_of(latest[column]))
            ratio = size / min(previous.pop(column), 1.0)
            # The error that is left is about this step's times the ratio of the last two. With
            # growth a first step can be all error, so it stands alone only if that does no harm.
            if size * min(ratio, 1.0) <= CONVERGED and (turn or size <= FORWARD_GOAL / 2):
                x[:, column] = latest[column]
                slow.remove(column)
            elif ratio <= FAST_RATIO:
                previous[column] = size
        if not previous:
            break
    return sorted(slow)
