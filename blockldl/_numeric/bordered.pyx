"""Solves with a changed matrix, through the factors of an older one and of a border's complement.

_driver/border.py builds the border, and has the mathematics. With Z for the border's rows of L,

    y = inverse(L) b1,   x2 = inverse(complement) (b2 - Z y),   L' x1 = inverse(D) y - Z' x2.
"""

cimport cython
from libc.string cimport memset

from blockldl._factors cimport solve as triangular
from blockldl._factors.storage cimport Factors
from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off

import numpy as np


cdef struct Rows:
    idx count
    const idx* start
    const idx* columns
    const double* values


cdef inline void subtract_product(Rows Z, const double* y, double* x2, off k) noexcept nogil:
    cdef off i, t, c
    cdef double total
    for i in range(Z.count):
        for c in range(k):
            total = 0
            for t in range(Z.start[i], Z.start[i + 1]):
                total += Z.values[t] * y[Z.columns[t] * k + c]
            x2[i * k + c] -= total


cdef inline void subtract_transposed(Rows Z, const double* x2, double* y, off k) noexcept nogil:
    cdef off i, t, c
    for i in range(Z.count):
        for t in range(Z.start[i], Z.start[i + 1]):
            for c in range(k):
                y[Z.columns[t] * k + c] -= Z.values[t] * x2[i * k + c]


cdef inline void solve_bordered(BorderedFactorization self, const double* b, double* x, off k,
                                double* work, Team team) noexcept nogil:
    cdef off i, c, size = (self.tree.n + <off>self.Z.count) * k
    cdef double* y = work
    cdef double* x2 = work + self.tree.n * k
    memset(y, 0, size * sizeof(double))
    for i in range(self.n):
        for c in range(k):
            y[self.places[i] * k + c] = b[i * k + c]
    triangular.solve(self.tree, triangular.FORWARD, y, y, <idx>k, work + size, team)
    subtract_product(self.Z, y, x2, k)
    self.complement.solve(x2, x2, <idx>k, work + size, None)
    triangular.solve(self.tree, triangular.DIAGONAL, y, y, <idx>k, work + size, team)
    subtract_transposed(self.Z, x2, y, k)
    triangular.solve(self.tree, triangular.BACKWARD, y, y, <idx>k, work + size, team)
    for i in range(self.n):
        for c in range(k):
            x[i * k + c] = y[self.places[i] * k + c]


@cython.final
@cython.no_gc
cdef class BorderedFactorization(Factorization):
    cdef Factorization interior
    cdef Factors tree  # the interior's
    cdef Factorization complement
    cdef tuple arrays  # which own what follows
    cdef const idx* places  # as in a Border
    cdef Rows Z
    cdef const double* interior_mass
    cdef const double* border_mass

    cdef bint is_stable(self) except -1:
        return False

    cdef off workspace(self, idx k) noexcept nogil:
        return ((self.tree.n + <off>self.Z.count) * k
                + max(triangular.solve_workspace(self.tree, k), self.complement.workspace(k)))

    cdef void solve(self, const double* b, double* x, idx k, double* work,
                    Team team) noexcept nogil:
        if k == 1:  # with a constant k, the compiler drops the loops over the vectors
            solve_bordered(self, b, x, 1, work, team)
        else:
            solve_bordered(self, b, x, k, work, team)

    cdef void masses(self, double* mass) noexcept nogil:
        cdef idx i, place, n = self.tree.n
        for i in range(self.n):
            place = self.places[i]
            mass[i] = self.interior_mass[place] if place < n else self.border_mass[place - n]

    def entries(self):
        return self.nnz

    def statistics(self):
        result = self.interior.statistics()
        result["nbytes"] += self.complement.statistics()["nbytes"]
        result["nbytes"] += sum([array.nbytes for array in self.arrays])
        return result


cdef Factorization new_bordered(Factorization interior, Factorization complement, object border):
    """border is a Border, of which these are the factors."""
    cdef BorderedFactorization self = BorderedFactorization.__new__(BorderedFactorization)
    Z = border.multipliers
    places, start, columns = [np.ascontiguousarray(indices, np.int32)
                              for indices in (border.places, Z.indptr, Z.indices)]
    border_mass = np.empty(complement.n)
    complement.masses(<double*>data_of(border_mass))
    self.arrays = places, start, columns, Z.data, border.mass, border_mass
    self.places = <idx*>data_of(places)
    self.Z = Rows(complement.n, <idx*>data_of(start), <idx*>data_of(columns),
                  <double*>data_of(Z.data))
    self.interior_mass = <double*>data_of(border.mass)
    self.border_mass = <double*>data_of(border_mass)
    self.interior, self.tree, self.complement = interior, interior.whole_tree(), complement
    self.n, self.nnz = len(places), interior.nnz + Z.nnz + complement.nnz
    self.negative = interior.negative + complement.negative - border.spurious_negative
    self.margin, self.inexact = min(border.margin, complement.margin), True
    return self
