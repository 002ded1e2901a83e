"""Whether the nonzero pivots have the signs of K's eigenvalues.

A step of refinement multiplies an error by G = I - inverse(M) K. If every eigenvalue of G is below
1 in size, then M + t (K - M) = M (I - t G) is nonsingular for 0 <= t <= 1. No eigenvalue crosses
zero on the way from M to K, so their inertias agree.
"""

from libc.math cimport sqrt

from blockldl._matrix.products cimport Residual
from blockldl._runtime.random cimport draw
from blockldl._runtime.ranges cimport MOST_RANGES, run_in_ranges
from blockldl._runtime.tolerances cimport (
    CERTAIN_MARGIN, CONTRACTION, ENTRY_ROUNDING, HIDDEN_COMPONENT,
)
from blockldl._runtime.types cimport idx, off

from blockldl._runtime.log import logger

cdef enum:
    MAX_STEPS = 16  # at the slowest ratio, enough for an error that starts at 1e10


cdef struct Iteration:
    double* weight
    double* error
    double* residual
    double* terms
    off key  # of the first row's random draw
    double squares[MOST_RANGES]


cdef void start_range(void* context, off first, off last, idx part) noexcept nogil:
    cdef Iteration* job = <Iteration*>context
    cdef off i
    for i in range(first, last):
        job.weight[i], job.error[i] = sqrt(job.weight[i]), 0
        job.residual[i] = job.weight[i] * draw(job.key + i)


cdef void disturb_range(void* context, off first, off last, idx part) noexcept nogil:
    """K's own rounding, on top of the residual."""
    cdef Iteration* job = <Iteration*>context
    cdef off i
    for i in range(first, last):
        job.residual[i] += ENTRY_ROUNDING * job.terms[i] * draw(job.key + i)


cdef void advance_range(void* context, off first, off last, idx part) noexcept nogil:
    """Add the step, which lies in the place of the terms."""
    cdef Iteration* job = <Iteration*>context
    cdef double total = 0
    cdef off i
    for i in range(first, last):
        job.error[i] += job.terms[i]
        total += (job.weight[i] * job.error[i]) * (job.weight[i] * job.error[i])
    job.squares[part] = total


cdef double advance(System system, Iteration* job, double* work, Team team) except -1 nogil:
    """error += inverse(M) residual. Return its weighted norm."""
    cdef double total = 0
    cdef idx part, parts
    system.solve(job.residual, job.terms, 1, work, team)
    parts = run_in_ranges(advance_range, job, system.n, team)
    team.poll()
    for part in range(parts):
        total += job.squares[part]
    system.agree_on_largest(&total, 1)
    return sqrt(total)


cdef bint contracts(System system, double ratio, Pool pool, Team team) except -1 nogil:
    """Whether G shrinks every error by this ratio, by power iteration. pool is for workspace."""
    cdef idx n = system.n
    cdef Iteration job
    job.weight, job.error = pool.reals(n), pool.reals(n)
    job.residual, job.terms, job.key = pool.reals(n), pool.reals(n), system.first_row
    cdef double* work = pool.reals(system.workspace(1))
    cdef Residual r = Residual(NULL, n, 1, <double*>pool.cleared(n, sizeof(double)), job.error,
                               job.residual, job.terms, False)
    # Rounding can absorb the direction of a pivot that is all noise, and the smaller its margin,
    # the deeper. It comes back in the next step, so then one step alone proves nothing.
    cdef double size, previous, goal = HIDDEN_COMPONENT * min(system.margin, 1)
    cdef off turn
    # Start from what errors like M's own do to a solution. In the weighted norm, a direction
    # that G does not shrink then has a size of about 1 or more.
    system.uncertainties(job.weight)
    run_in_ranges(start_range, &job, n, team)
    size = advance(system, &job, work, team)
    for turn in range(1, MAX_STEPS + 1):
        if size <= goal and (system.margin >= 1 or turn > 2 or size == 0):
            return True
        system.residual(&r, team)  # -K error
        job.key = (turn << 40) + system.first_row
        run_in_ranges(disturb_range, &job, n, team)
        previous, size = size, advance(system, &job, work, team)  # error = G error
        if not size < ratio * previous:
            return False
    return False


cdef bint signs_stand(System system, Pool pool, Team team) except -1 nogil:
    return system.margin >= CERTAIN_MARGIN or contracts(system, CONTRACTION, pool, team)


cdef bint is_trusted(System system, Team team) except -1:
    """signs_stand, for a caller with the GIL. It logs why they do not."""
    if system.margin >= CERTAIN_MARGIN:  # letting go of the GIL takes as long as a small matrix
        return True
    cdef Pool pool = Pool.__new__(Pool)
    with nogil:
        if signs_stand(system, pool, team):
            return True
    logger.info("a pivot is %.3g times its rounding error, and refinement does not contract",
                system.margin)
    return False
