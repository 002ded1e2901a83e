"""A matrix K and the factors of a nearby matrix M, as far as a verdict needs them.

Vectors come k at a time, interleaved row by row. With team None, a method stays on its thread.
"""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memset


@cython.no_gc
cdef class System:
    cdef off workspace(self, idx k) noexcept nogil:
        """Doubles that solve() needs."""
        return 0

    cdef int solve(self, const double* b, double* x, idx k, double* work,
                   Team team) except -1 nogil:
        """x = inverse(M) b, without the rows and columns of M's zero pivots."""
        raise NotImplementedError

    cdef int residual(self, Residual* job, Team team) except -1 nogil:
        """b - K x and its terms, in every row."""
        raise NotImplementedError

    cdef int exact_residual(self, Residual* job, Team team) except -1 nogil:
        """b - K x alone, as if in twice the precision."""
        raise NotImplementedError

    cdef int row_maxima(self, double* largest, double* diagonal) except -1 nogil:
        """The largest magnitude in each row of K, and that of its diagonal entry."""
        raise NotImplementedError

    cdef double entry_range(self) except -1 nogil:
        """At least the ratio of the largest and the smallest magnitude among K's nonzeros."""
        return INFINITY

    cdef int uncertainties(self, double* size) except -1 nogil:
        """Sizes for which |M - K|[i, j] is about sqrt(size[i] size[j]) at most."""
        raise NotImplementedError

    cdef idx list_redundant_rows(self, idx* rows, idx* depths) except -1 nogil:
        """Fill the arrays of a RedundantRows, and return its count."""
        return 0

    cdef int agree_on_largest(self, double* values, idx count) except -1 nogil:
        """Replace each value by its largest in any process. Every decision rests on such values."""
        return 0


cdef RedundantRows redundant_rows_of(System system, Pool pool) except *:
    cdef RedundantRows redundant = RedundantRows(0, NULL, NULL)
    if system.zero:
        redundant.rows, redundant.depths = (pool.indices(system.redundant),
                                            pool.indices(system.redundant))
        redundant.count = system.list_redundant_rows(redundant.rows, redundant.depths)
    return redundant


cdef int multiply_magnitudes(System system, const double* x, double* result, idx k, double* work,
                             Team team) except -1 nogil:
    """result = |K| |x|. work has room for k vectors."""
    cdef Residual product = Residual(NULL, system.n, k, work, x, work, result, False)
    memset(work, 0, <off>system.n * k * sizeof(double))
    return system.residual(&product, team)
