"""Solves with a changed matrix, through the factors of an older one and of a border's complement.

_driver/border.py builds the border, and has the mathematics. With M for the older matrix, V for the
border and W = inverse(M) V, a solve is

    z = inverse(M) b1,   x2 = inverse(complement) (b2 - V' z),   x1 = z - W x2.
"""

cimport cython
from libc.string cimport memcpy, memset

from blockldl._kernels.dispatch cimport kernels
from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.ranges cimport run_in_ranges
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off

import numpy as np


cdef struct Expanding:
    const double* responses
    const double* x2
    double* z
    off rows
    idx width
    idx k


cdef void expand_range(void* context, off first, off last, idx part) noexcept nogil:
    """z -= W x2. Interleaved vectors are the columns of z', so for several it is z' -= x2' W'."""
    cdef Expanding* job = <Expanding*>context
    if job.k == 1:
        kernels.multiply(<idx>(last - first), 1, job.width, -1, job.responses + first, job.rows,
                         job.x2, 1, job.width, job.z + first, job.rows)
    else:
        kernels.multiply(job.k, <idx>(last - first), job.width, -1, job.x2, job.k,
                         job.responses + first, job.rows, 1, job.z + first * job.k, job.k)


@cython.final
@cython.no_gc
cdef class BorderedFactorization(Factorization):
    cdef Factorization interior
    cdef Factorization complement
    cdef tuple arrays  # which own what follows, as in a Border
    cdef const idx* places
    cdef const idx* start
    cdef const idx* rows
    cdef const double* values
    cdef const double* responses
    cdef const double* mass
    cdef off nbytes

    cdef bint is_stable(self) except -1:
        return False

    cdef off workspace(self, idx k) noexcept nogil:
        return (2 * <off>(self.interior.n + self.complement.n) * k
                + max(self.interior.workspace(k), self.complement.workspace(k)))

    cdef void solve(self, const double* b, double* x, idx k, double* work,
                    Team team) noexcept nogil:
        cdef off i, t, c, inner = <off>self.interior.n * k
        cdef off size = inner + <off>self.complement.n * k
        cdef double* given = work
        cdef double* found = work + size
        cdef Expanding job = Expanding(self.responses, found + inner, found, self.interior.n,
                                       self.complement.n, k)
        memset(given, 0, size * sizeof(double))
        for i in range(self.n):
            for c in range(k):
                given[self.places[i] * <off>k + c] = b[i * k + c]
        self.interior.solve(given, found, k, work + 2 * size, team)
        for i in range(self.complement.n):
            for t in range(self.start[i], self.start[i + 1]):
                for c in range(k):
                    given[inner + i * k + c] -= self.values[t] * found[self.rows[t] * <off>k + c]
        self.complement.solve(given + inner, found + inner, k, work + 2 * size, None)
        run_in_ranges(expand_range, &job, self.interior.n, team)
        for i in range(self.n):
            for c in range(k):
                x[i * k + c] = found[self.places[i] * <off>k + c]

    cdef void masses(self, double* mass) noexcept nogil:
        memcpy(mass, self.mass, self.n * sizeof(double))

    def entries(self):
        return (self.interior.entries() + self.complement.entries()
                + <off>self.interior.n * self.complement.n)

    def statistics(self):
        result = self.interior.statistics()
        result["nbytes"] += self.complement.statistics()["nbytes"] + self.nbytes
        return result


cdef Factorization new_bordered(Factorization interior, Factorization complement, object border):
    """border is a Border, of which these are the factors."""
    cdef BorderedFactorization self = BorderedFactorization.__new__(BorderedFactorization)
    V = border.coupling
    indices = [np.ascontiguousarray(a, np.int32) for a in (border.places, V.indptr, V.indices)]
    self.arrays = (*indices, V.data, border.responses[:complement.n], border.masses())
    self.places, self.start = <idx*>data_of(self.arrays[0]), <idx*>data_of(self.arrays[1])
    self.rows, self.values = <idx*>data_of(self.arrays[2]), <double*>data_of(self.arrays[3])
    self.responses, self.mass = <double*>data_of(self.arrays[4]), <double*>data_of(self.arrays[5])
    self.nbytes = sum([array.nbytes for array in self.arrays])
    self.interior, self.complement, self.n = interior, complement, len(border.places)
    self.negative = interior.negative + complement.negative - border.spurious_negative
    self.margin, self.inexact = border.margin(), True
    self.nnz = interior.nnz + <off>interior.n * complement.n
    return self
