"""Blocks whose constraints have a small diagonal E, as optimizers add to be safe.

The paper's pivots need a zero there, so the factors are those of M = K - E. If every eigenvalue of
inverse(M) E is below 1 in size, no matrix between M and K is singular and their inertias agree.
Then also K's solution is M's, corrected a few times for what it leaves in the constraints' rows.
"""

cimport cython
from libc.math cimport fabs
from libc.string cimport memset

from blockldl._matrix cimport products
from blockldl._matrix.products cimport MAX_VECTORS, Residual
from blockldl._matrix.storage cimport diagonal_of
from blockldl._numeric.block.solve cimport block_solve, block_workspace
from blockldl._runtime.tolerances cimport ACCURATE
from blockldl._verdicts.contraction cimport contracts
from blockldl._verdicts.refine cimport Aim, Refinement, Verdict, refine, refinement_workspace
from blockldl._verdicts.system cimport RedundantRows

cdef enum:
    MAX_CORRECTIONS = 8  # enough for ACCURATE at the slowest ratio

# Of a correction; slower ones cost more than the blocks save (benchmark: regularized).
cdef double SLOWEST_RATIO = 0.02


cdef inline const idx* constraints_of(Stage stage) noexcept nogil:
    return stage.partition.blocks[0].rows


cdef bint is_regularized(Stage stage) noexcept nogil:
    cdef const idx* rows = constraints_of(stage)
    cdef idx t
    for t in range(stage.row_count):
        if diagonal_of(stage.matrix, rows[t]) != 0:
            return True
    return False


@cython.final
@cython.no_gc
cdef class Unregularized(System):
    """K with the factors of M. They differ in the constraints' rows, so only those are measured."""

    def __cinit__(self, Stage stage, Factorization tail):
        self.stage, self.tail, self.n = stage, tail, stage.matrix.n

    cdef off workspace(self, idx k) noexcept nogil:
        return block_workspace(self.stage, self.tail, k)

    cdef int solve(self, const double* b, double* x, idx k, double* work,
                   Team team) except -1 nogil:
        block_solve(self.stage, self.tail, b, x, k, work, team)
        return 0

    cdef int residual(self, Residual* job, Team team) except -1 nogil:
        memset(job.result, 0, <off>self.n * job.k * sizeof(double))
        memset(job.bound, 0, <off>self.n * job.k * sizeof(double))
        job.wanted, job.count, job.rough = constraints_of(self.stage), self.stage.row_count, False
        products.residual(self.stage.matrix, job, team)
        return 0

    cdef int uncertainties(self, double* size) except -1 nogil:
        cdef const idx* rows = constraints_of(self.stage)
        cdef idx t
        memset(size, 0, self.n * sizeof(double))
        for t in range(self.stage.row_count):
            size[rows[t]] = fabs(diagonal_of(self.stage.matrix, rows[t]))
        return 0

    cdef bint serves(self, Pool scratch, Team team) except -1 nogil:
        """Whether M has K's inertia, and the corrections converge fast."""
        self.margin = self.tail.margin
        return contracts(self, SLOWEST_RATIO, scratch, team)

    cdef off corrected_workspace(self, idx k) noexcept nogil:
        return refinement_workspace(self, k)

    cdef void solve_corrected(self, const double* b, double* x, idx k, double* work,
                              Team team) noexcept nogil:
        """The goal is below ACCURATE, so that the residual in all of K's rows confirms it."""
        cdef Verdict verdicts[MAX_VECTORS]
        cdef Aim aim = Aim(MAX_CORRECTIONS, ACCURATE / 2, precise=False)
        cdef Refinement job = Refinement(b, x, &verdicts[0], k, aim, False,
                                         RedundantRows(0, NULL, NULL), False, 0)
        refine(self, &job, work, None, team, None, 0)  # it allocates nothing, so it cannot fail
