"""Whether the inertia of the factored matrix M is K's.

Both tests apply G = I - pseudo-inverse(M) K, which is what a step of refinement does to an error.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, sqrt

from blockldl._matrix.products cimport Residual, residual
from blockldl._numeric.factorization cimport SAFE_MARGIN
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.random cimport draw
from blockldl._runtime.types cimport idx, off

from blockldl._runtime.log import logger

cdef enum:
    CONTRACTION_STEPS = 12
    PROJECTION_STEPS = 3

cdef double contraction = 0.1  # a step
# A null vector has a margin of about 1, and all but never starts with less than this share.
cdef double hidden_share = 1e-4
# Entries of K are taken as uncertain by this much. Without it, the rounding errors of a singular K
# now and then agree with those of M for a few steps.
cdef double rounding = 2 * DBL_EPSILON
CONTRACTION, HIDDEN_SHARE, ROUNDING = contraction, hidden_share, rounding  # for blockldl.mpi
cdef double NULL_NOISE = 1e-9  # share of a computed null vector below which an entry is zero
cdef double NULL_RESIDUAL = 1e-12  # componentwise; a redundant row collects many rows' roundings


cdef struct Iteration:
    double* weight
    double* x
    double* step
    double* work
    Residual r


cdef Iteration new_iteration(Matrix K, Factorization factors, Pool pool) except *:
    cdef double* x = pool.reals(K.n)
    cdef Iteration it = Iteration(
        pool.reals(K.n), x, pool.reals(K.n), pool.reals(factors.workspace(1)),
        Residual(NULL, K.n, 1, <double*>pool.cleared(K.n, sizeof(double)), x, pool.reals(K.n),
                 pool.reals(K.n), False))
    cdef idx i
    factors.masses(it.weight)
    for i in range(K.n):
        it.weight[i] = sqrt(it.weight[i])
    return it


cdef double weighted_norm(idx n, Iteration* it) noexcept nogil:
    cdef double total = 0
    cdef idx i
    for i in range(n):
        total += (it.x[i] * it.weight[i]) * (it.x[i] * it.weight[i])
    return sqrt(total)


cdef int correct(Factorization factors, Iteration* it, Team team) except -1 nogil:
    cdef idx i
    factors.solve(it.r.result, it.step, 1, it.work, team)
    for i in range(factors.n):
        it.x[i] += it.step[i]
    return team.poll()


cdef bint contracts(Matrix K, Factorization factors, Team team) except -1:
    """Whether G shrinks every error, by power iteration.

    If it does, no matrix between K and M is singular, so their inertias agree.
    """
    cdef Pool pool = Pool.__new__(Pool)
    cdef Iteration it = new_iteration(K, factors, pool)
    cdef double size, previous, goal
    cdef off i, turn
    with nogil:
        for i in range(K.n):
            it.step[i] = it.weight[i] * draw(i)
        factors.solve(it.step, it.x, 1, it.work, team)  # rich in the doubtful pivots' directions
        size = weighted_norm(K.n, &it)
        goal = hidden_share * min(factors.margin, 1) * size
        for turn in range(1, CONTRACTION_STEPS + 1):
            residual(K, &it.r, team)
            for i in range(K.n):
                it.r.result[i] += rounding * it.r.bound[i] * draw(i + turn * K.n)
            correct(factors, &it, team)
            previous, size = size, weighted_norm(K.n, &it)
            if not size < contraction * previous:
                return False
            if size <= goal:
                return True
    return False


cdef bint is_trusted(Matrix K, Factorization factors, Team team) except -1:
    if factors.margin >= SAFE_MARGIN or contracts(K, factors, team):
        return True
    logger.info("a pivot is %.3g times its rounding error, and refinement does not contract",
                factors.margin)
    return False


cdef bint is_settled(Matrix K, Factorization factors, Team team) except -1:
    """Whether the signs of the nonzero pivots stand, if need be after declaring zeros."""
    return is_trusted(K, factors, team) or (factors.declare_zeros(team)
                                            and is_trusted(K, factors, team))


cdef bint has_null_vectors(Matrix K, Factorization factors, Team team) except -1:
    """Whether the zero pivots are K's own, and not an artefact of its scaling.

    G projects a random vector onto M's null space. If then |K x| is rounding noise beside |K| |x|
    in every row, K is singular whatever its scale.
    """
    cdef Pool pool = Pool.__new__(Pool)
    cdef Iteration it = new_iteration(K, factors, pool)
    cdef const double* scale = factors.scaling()
    cdef double largest
    cdef idx i
    if not scale:
        return False
    with nogil:
        for i in range(K.n):
            it.x[i] = scale[i] * draw(i)
        residual(K, &it.r, team)
        for _ in range(PROJECTION_STEPS):
            correct(factors, &it, team)
            largest = 0
            for i in range(K.n):
                largest = max(largest, fabs(it.x[i]) / scale[i])
            for i in range(K.n):
                if fabs(it.x[i]) <= NULL_NOISE * largest * scale[i]:
                    it.x[i] = 0
            residual(K, &it.r, team)
            i = 0
            while i < K.n and fabs(it.r.result[i]) <= NULL_RESIDUAL * it.r.bound[i]:
                i += 1
            if i == K.n:
                return largest > 0
    return False
