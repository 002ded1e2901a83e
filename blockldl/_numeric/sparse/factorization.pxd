from blockldl._analysis.planner cimport Planner
from blockldl._analysis.symbolic.plan cimport SparsePlan
from blockldl._kernels.guard cimport Guard
from blockldl._matrix.storage cimport Matrix
from blockldl._numeric.dense.threshold cimport PivotTest
from blockldl._numeric.factorization cimport DirectFactorization, Evidence, Factorization, Pivoting
from blockldl._numeric.sparse.multifrontal cimport Multifrontal
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport off


cdef class SparseFactorization(DirectFactorization):
    cdef Matrix matrix
    cdef Planner planner
    cdef Pivoting pivoting
    cdef SparsePlan plan
    cdef Multifrontal numeric
    cdef const double* shift  # of K's diagonal, or NULL
    cdef Guard guard
    cdef double* scale
    cdef double* scale_work
    cdef double* shrink  # the dense rows' factors within scale; NULL if K has no such row
    cdef off first_nnz  # 0 before the first run
    cdef bint searches  # for pivots: unless they are fixed, or an earlier sequence is reused
    cdef bint is_reordered  # the plan is for the pivot sequence of earlier values

    cdef SparsePlan first_plan(self, Team team)
    cdef bint adopt_last_pivots(self, bint as_fixed, Team team) except -1
    cdef double delay_budget(self, bint has_old_matching) noexcept
    cdef PivotTest pivot_test(self) noexcept
    cdef int rescale(self, Team team) except -1 nogil
    cdef Evidence run(self, bint has_old_matching, Team team) except *
    cdef Evidence factor_again(self, Team team) except *
    cdef bint is_nearly_singular(self) noexcept nogil
    cdef void forget_scale(self) noexcept


cdef Factorization new_sparse(Matrix K, Planner planner, Pivoting pivoting, const double* inherited)
cdef Factorization new_sparse_with_shift(Matrix K, Planner planner, const double* shift)
