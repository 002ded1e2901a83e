"""What the factors cannot solve of a vector v: the part that is left in the rows of zero pivots.

Each zero pivot has a null vector z, which is 1 in its own row and 0 in those of the others. Since
z' K = 0, what v - K inverse(M) v leaves in that row is z' v. So one solve gives these products for
all the null vectors, and none of them is formed.
"""

cimport cython
from libc.math cimport fabs

from blockldl._runtime.random cimport draw


@cython.final
@cython.no_gc
cdef class Projection:
    cdef int apply(self, const double* v) except -1 nogil:
        self.system.solve(v, self.solution, self.k, self.work, self.team)
        self.left.b = v
        self.system.residual(&self.left, self.team)
        return 0 if self.team is None else self.team.poll()

    cdef int collect(self, const double* terms, double* collected) except -1 nogil:
        """Raise collected to one more estimate of what errors of the size of terms add up to in
        each zero pivot's row. Only the rows that it depends on count, by their weights in z."""
        cdef off t, c, key
        self.probes += 1
        key = (self.probes << 48) + self.system.first_row * self.k
        for t in range(self.size):
            self.scratch[t] = terms[t] * draw(key + t)
        self.apply(self.scratch)
        for t in range(self.redundant.count):
            for c in range(self.k):
                collected[t * self.k + c] = max(
                    collected[t * self.k + c],
                    fabs(self.left.result[<off>self.redundant.rows[t] * self.k + c]))
        return 0

    cdef void read_redundant(self, const double* v, double* magnitudes) noexcept nogil:
        cdef off t, c
        for t in range(self.redundant.count):
            for c in range(self.k):
                magnitudes[t * self.k + c] = fabs(v[<off>self.redundant.rows[t] * self.k + c])

    cdef double* for_redundant(self) except NULL nogil:
        """A cleared array, with k entries for each zero pivot."""
        return <double*>self.pool.cleared(<off>self.redundant.count * self.k, sizeof(double))


cdef Projection new_projection(System system, RedundantRows redundant, idx k, Team team):
    """For k vectors at a time."""
    cdef Projection self = Projection.__new__(Projection)
    cdef Pool pool = Pool.__new__(Pool)
    self.system, self.team, self.pool, self.redundant = system, team, pool, redundant
    self.k, self.size = k, <off>system.n * k
    self.solution, self.scratch = pool.reals(self.size), pool.reals(self.size)
    self.work = pool.reals(system.workspace(k))
    self.left = Residual(NULL, system.n, k, NULL, self.solution, pool.reals(self.size),
                         pool.reals(self.size), False)
    return self
