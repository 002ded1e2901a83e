"""Blocks whose constraints have a small diagonal E, as optimizers add to be safe.

The paper's pivots need a zero there, so the factors are those of M = K - E. If every eigenvalue of
inverse(M) E is below 1 in size, no matrix between M and K is singular and their inertias agree.
Then also K's solution is M's, corrected a few times for what it leaves in the constraints' rows.
"""

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset

from blockldl._matrix.products cimport Residual, residual
from blockldl._matrix.storage cimport diagonal_of
from blockldl._numeric.block.solve cimport block_solve, block_workspace
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.random cimport draw

cdef enum:
    MAX_STEPS = 8

cdef double CONTRACTION = 0.02  # a step; with less, the corrections cost more than the blocks save
# A vector of random entries near 1 all but never has less than this along an eigenvector.
cdef double HIDDEN_COMPONENT = 1e-5
cdef double SOLVED = 2e-13  # componentwise, in the constraints' rows


cdef inline const idx* constraints_of(Stage stage) noexcept nogil:
    return stage.partition.blocks[0].rows


cdef bint is_regularized(Stage stage) noexcept:
    cdef const idx* rows = constraints_of(stage)
    cdef idx t
    for t in range(stage.row_count):
        if diagonal_of(stage.matrix, rows[t]) != 0:
            return True
    return False


cdef bint diagonal_is_harmless(Stage stage, Factorization tail, Team team) except -1:
    """By power iteration on sqrt(|E|) inverse(M) sqrt(|E|) sign(E), whose norm is its largest
    eigenvalue's size if E has one sign."""
    cdef Pool pool = Pool.__new__(Pool)
    cdef double* b = <double*>pool.cleared(stage.matrix.n, sizeof(double))
    cdef double* x = pool.reals(stage.matrix.n)
    cdef double* work = pool.reals(block_workspace(stage, tail, 1))
    cdef const idx* rows = constraints_of(stage)
    cdef double e, previous, size = sqrt(stage.row_count)
    cdef idx t
    with nogil:
        for t in range(stage.row_count):
            b[rows[t]] = sqrt(fabs(diagonal_of(stage.matrix, rows[t]))) * draw(t)
        for _ in range(MAX_STEPS):
            block_solve(stage, tail, b, x, 1, work, team)
            team.poll()
            previous, size = size, 0
            for t in range(stage.row_count):
                e = diagonal_of(stage.matrix, rows[t])
                b[rows[t]] = e * x[rows[t]]
                size += fabs(b[rows[t]] * x[rows[t]])
            size = sqrt(size)
            if not size < CONTRACTION * previous:
                return False
            if size <= HIDDEN_COMPONENT:
                return True
    return False


cdef off regularized_workspace(Stage stage, Factorization tail, idx k) noexcept nogil:
    return 2 * <off>stage.matrix.n * k + block_workspace(stage, tail, k)


cdef void regularized_solve(Stage stage, Factorization tail, const double* b, double* x, idx k,
                            double* work, Team team) noexcept nogil:
    cdef off t, at, size = <off>stage.matrix.n * k
    cdef Residual r = Residual(constraints_of(stage), stage.row_count, k, b, x, work, work + size,
                               False)
    cdef double excess, previous = INFINITY
    work += 2 * size
    block_solve(stage, tail, b, x, k, work, team)
    memset(r.result, 0, size * sizeof(double))
    for _ in range(MAX_STEPS):
        residual(stage.matrix, &r, team)
        excess = 0
        for t in range(stage.row_count):
            for at in range(r.wanted[t] * <off>k, (r.wanted[t] + <off>1) * k):
                if fabs(r.result[at]) > SOLVED * r.bound[at]:
                    excess = max(excess, fabs(r.result[at]))
        if not 0 < excess < previous / 2:
            return
        previous = excess
        block_solve(stage, tail, r.result, r.bound, k, work, team)
        for at in range(size):
            x[at] += r.bound[at]
