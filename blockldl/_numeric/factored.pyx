"""A Matrix with its Factorization, as the System that the verdicts are passed on."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from blockldl._kernels.dispatch cimport kernels
from blockldl._matrix cimport products
from blockldl._matrix.products cimport Residual
from blockldl._matrix.storage cimport column_length, diagonal_of
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off


@cython.final
@cython.no_gc
cdef class Factored(System):
    cdef Matrix matrix
    cdef Factorization factors
    cdef const double* shift  # what is added to K's diagonal in a residual, or NULL

    cdef off workspace(self, idx k) noexcept nogil:
        return self.factors.workspace(k)

    cdef int solve(self, const double* b, double* x, idx k, double* work,
                   Team team) except -1 nogil:
        self.factors.solve(b, x, k, work, team)
        return 0

    cdef int residual(self, Residual* job, Team team) except -1 nogil:
        cdef off j, at
        job.rough &= self.matrix.shared  # only then are rough terms cheaper
        products.residual(self.matrix, job, team)
        for j in range(self.n if self.shift else 0):
            for at in range(j * job.k, (j + 1) * job.k):
                job.result[at] -= self.shift[j] * job.x[at]
                job.bound[at] += fabs(self.shift[j] * job.x[at])
        return 0

    cdef int exact_residual(self, Residual* job, Team team) except -1 nogil:
        products.exact_residual(self.matrix, job, team)
        return 0

    cdef int row_maxima(self, double* largest, double* diagonal) except -1 nogil:
        cdef idx j
        for j in range(self.n):
            largest[j] = kernels.largest(column_length(self.matrix, j),
                                         self.matrix.values + self.matrix.start[j])
            diagonal[j] = fabs(diagonal_of(self.matrix, j))
        return 0

    cdef double entry_range(self) except -1 nogil:
        cdef const double* values = self.matrix.values
        cdef double smallest = INFINITY
        cdef idx t
        for t in range(self.matrix.nnz):
            smallest = min(smallest, fabs(values[t]) or INFINITY)
        return kernels.largest(self.matrix.nnz, values) / smallest

    cdef int uncertainties(self, double* size) except -1 nogil:
        cdef idx j
        self.factors.masses(size)
        for j in range(self.n):
            size[j] *= DBL_EPSILON
        return 0

    cdef idx list_redundant_rows(self, idx* rows, idx* depths) except -1 nogil:
        return self.factors.list_redundant_rows(rows, depths)


cdef System factored(Matrix K, Factorization factors):
    """For judging the inertia, which is that of K's symmetric part."""
    cdef Factored system = Factored.__new__(Factored)
    system.matrix, system.factors, system.n = K, factors, K.n
    system.zero, system.margin, system.entries = factors.zero, factors.margin, K.nnz + factors.nnz
    system.redundant = max(factors.zero, factors.redundant)
    return system


cdef System factored_with_shift(Matrix K, Factorization factors, const double* shift):
    """For judging the inertia of K + diag(shift)."""
    cdef Factored system = <Factored>factored(K, factors)
    system.shift = shift
    return system


cdef System factored_as_given(Matrix K, Factorization factors):
    """For solving, which is refined against the user's own K."""
    return factored(K.unsymmetric or K, factors)
