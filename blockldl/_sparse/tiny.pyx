"""A tiny K as one dense front, with threshold pivoting and no analysis.

It does not scale, so it decides no rank: any doubt sends K to the sparse engine, as does refactor.
"""

cimport cython
from libc.string cimport memset

from blockldl._dense.front cimport Crew, Front
from blockldl._dense.threshold cimport Rule, factor_threshold
from blockldl._factors.storage cimport new_dense_factors
from blockldl._matrix.storage cimport column_length, column_rows
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx
from blockldl._sparse.engine cimport STABLE_GROWTH, growth_of


@cython.final
@cython.no_gc
cdef class TinyEngine(DirectEngine):
    cdef bint factor(self, Team team) except -1:
        cdef Front* front = self.factors.fronts
        cdef Crew crew = Crew(<void*>team, 0, False, NULL)
        cdef Matrix K = self.matrix
        cdef idx j, t, n = self.n
        memset(front.values, 0, n * n * sizeof(double))
        for j in range(n):
            front.rows[j] = j
            for t in range(column_length(K, j)):
                front.values[column_rows(K, j)[t] + j * n] = K.values[K.start[j] + t]
        # A root's own threshold applies, and only exact zeros are negligible.
        if factor_threshold(front, Rule(0, 0), &crew) < n:
            return False
        for j in range(n):
            self.factors.perm[j], front.rows[j] = front.rows[j], j
        return self.finish(-1)

    cdef bint fits(self, const double* values) noexcept:
        return False

    cdef bint is_stable(self) except -1:
        return growth_of(self, self.matrix) <= STABLE_GROWTH

    def statistics(self):
        return {
            "method": "sparse",
            "blocks": 0,
            "tail_size": self.n,
            "tail": "dense",
            "pivoting": "threshold",
            "two_by_two": self.factors.two_by_two,
            "delayed": 0,
            "growth": growth_of(self, self.matrix),
            "nbytes": self.pool.bytes,
        }


cdef TinyEngine new_tiny_engine(Matrix K):
    cdef TinyEngine engine = TinyEngine.__new__(TinyEngine)
    engine.n, engine.matrix, engine.factors = K.n, K, new_dense_factors(K.n)
    engine.pool = engine.factors.pool
    return engine
