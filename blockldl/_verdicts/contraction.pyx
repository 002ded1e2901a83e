"""Whether the nonzero pivots have the signs of K's eigenvalues.

A step of refinement multiplies an error by G = I - inverse(M) K. If every eigenvalue of G is below
1 in size, then M + t (K - M) = M (I - t G) is regular for 0 <= t <= 1. No eigenvalue crosses zero
on the way from M to K, so their inertias agree.
"""

from libc.math cimport sqrt

from blockldl._matrix.products cimport Residual
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.random cimport draw
from blockldl._runtime.tolerances cimport (
    CERTAIN_MARGIN, CONTRACTION, ENTRY_ROUNDING, HIDDEN_COMPONENT,
)
from blockldl._runtime.types cimport idx, off

from blockldl._runtime.log import logger

cdef enum:
    MAX_STEPS = 16  # at the slowest ratio, enough for an error that starts at 1e10


cdef double weighted_norm(System system, const double* weight, const double* x) except -1 nogil:
    cdef double total = 0
    cdef idx i
    for i in range(system.n):
        total += (weight[i] * x[i]) * (weight[i] * x[i])
    system.agree_on_largest(&total, 1)
    return sqrt(total)


cdef bint contracts(System system, double ratio, Team team) except -1:
    """Whether G shrinks every error by this ratio, by power iteration."""
    cdef Pool pool = Pool.__new__(Pool)
    cdef idx i, n = system.n
    cdef double* weight = pool.reals(n)
    cdef double* error = pool.reals(n)
    cdef double* step = pool.reals(n)
    cdef double* work = pool.reals(system.workspace(1))
    cdef Residual r = Residual(NULL, n, 1, <double*>pool.cleared(n, sizeof(double)), error,
                               pool.reals(n), pool.reals(n), False)
    # Rounding can absorb the direction of a pivot that is all noise, and the smaller its margin,
    # the deeper. It comes back in the next step, so then one step alone proves nothing.
    cdef double size, previous, goal = HIDDEN_COMPONENT * min(system.margin, 1)
    cdef off turn
    with nogil:
        # Start from what errors like M's own do to a solution. In the weighted norm, a direction
        # that G does not shrink then has a size of about 1 or more.
        system.uncertainties(weight)
        for i in range(n):
            weight[i] = sqrt(weight[i])
            step[i] = weight[i] * draw(system.first_row + i)
        system.solve(step, error, 1, work, team)
        size = weighted_norm(system, weight, error)
        for turn in range(1, MAX_STEPS + 1):
            if size <= goal and (system.margin >= 1 or turn > 2 or size == 0):
                return True
            system.residual(&r, team)  # -K error, and then K's own rounding on top
            for i in range(n):
                r.result[i] += (ENTRY_ROUNDING * r.bound[i]
                                * draw((turn << 40) + system.first_row + i))
            system.solve(r.result, step, 1, work, team)
            for i in range(n):
                error[i] += step[i]  # error = G error
            team.poll()
            previous, size = size, weighted_norm(system, weight, error)
            if not size < ratio * previous:
                return False
    return False


cdef bint is_trusted(System system, Team team) except -1:
    if system.margin >= CERTAIN_MARGIN or contracts(system, CONTRACTION, team):
        return True
    logger.info("a pivot is %.3g times its rounding error, and refinement does not contract",
                system.margin)
    return False
