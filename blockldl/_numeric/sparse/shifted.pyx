"""The rank of K from two shifts, and solves through the factors of one of them.

By Sylvester's law, S K S - shift I has as many more negative pivots than S K S + shift I as S K S
has eigenvalues within the shift of zero. Both have a full diagonal, so fixed pivots serve, in an
order that pays no heed to zeros. Nothing is delayed, however many rows are redundant, and no single
pivot is judged. It needs a gap between those eigenvalues and the others: see _verdicts/gap.pyx.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset

from blockldl._kernels.dispatch cimport kernels
from blockldl._matrix.products cimport Residual, residual
from blockldl._matrix.scaling cimport balance, equilibrate
from blockldl._matrix.storage cimport diagonal_of
from blockldl._numeric.factored cimport factored, factored_with_shift
from blockldl._numeric.factorization cimport NO_GAP, PERTURBED, SOUND, STALE, Evidence
from blockldl._numeric.sparse.factorization cimport new_sparse_with_shift
from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team, begin_phase
from blockldl._runtime.tolerances cimport FINE_SHIFT, SHIFT
from blockldl._runtime.types cimport idx, off
from blockldl._verdicts.contraction cimport is_trusted
from blockldl._verdicts.gap cimport steps_across_gap

import numpy as np


@cython.final
@cython.no_gc
cdef class Shifted(Factorization):
    cdef Pool pool
    cdef Matrix matrix
    cdef Units units
    cdef Factorization nearby  # of M = K - size / scale**2
    cdef double size  # of the shift; 0 before the first run
    cdef double* scale
    cdef double* shift  # what nearby adds to K's diagonal
    cdef idx* redundant_rows  # those that some null vector reaches
    cdef int steps  # of refinement with M that solve a system with K

    cdef Evidence factor(self, Team team) except *:
        cdef bint is_first = self.size == 0
        self.rescale(is_first, team)
        if not is_first:
            return SOUND if self.finds_gap(self.size, team) else STALE
        return SOUND if self.finds_gap(SHIFT, team) or self.finds_gap(FINE_SHIFT, team) else NO_GAP

    cdef int rescale(self, bint is_first, Team team) except -1:
        """The verdict is checked against K, so the last scale may serve as a start."""
        cdef double largest
        cdef idx j
        if self.units == UNIFORM:
            largest = kernels.largest(self.matrix.nnz, self.matrix.values) or 1
            for j in range(self.n):
                self.scale[j] = 1 / sqrt(largest)
            return 0
        if is_first and self.units == BALANCING:
            balance(self.matrix, self.scale, team)
        with nogil:
            equilibrate(self.matrix, NULL, self.scale, self.shift, team)
        return 0

    cdef bint factor_shifted(self, double size, Team team) except -1:
        """Whether the signs of its pivots can be trusted."""
        cdef idx j
        for j in range(self.n):
            self.shift[j] = size / (self.scale[j] * self.scale[j])
        if self.nearby.factor(team) != SOUND:
            return False
        begin_phase(team, "checks", 0)
        return is_trusted(factored_with_shift(self.matrix, self.nearby, self.shift), team)

    cdef bint finds_gap(self, double size, Team team) except -1:
        """The negative shift comes last and stays: it makes a convex K quasi-definite."""
        cdef Pool scratch = Pool.__new__(Pool)
        if not self.factor_shifted(size, team):
            return False
        self.negative = self.nearby.negative
        if not self.factor_shifted(-size, team) or self.nearby.negative < self.negative:
            return False
        self.zero = self.surely_zero = self.nearby.negative - self.negative
        self.set_size(size)
        cdef double* z = scratch.reals(self.n)
        self.steps = steps_across_gap(factored(self.matrix, self.nearby), self.scale, self.zero > 0,
                                      z, team)
        return self.steps and self.lists_redundant_rows(z)

    cdef void set_size(self, double size) noexcept:
        """No eigenvalue but zero is as small as the shift, so that bounds the margin."""
        self.size, self.margin, self.nnz = size, size / DBL_EPSILON, self.nearby.nnz

    cdef bint lists_redundant_rows(self, const double* z) noexcept:
        """From a random null vector. False if one of them has a diagonal that this scale has all
        but erased: that entry alone may keep K from being singular."""
        cdef double largest = 0
        cdef idx j
        self.redundant = 0
        for j in range(self.n if self.zero else 0):
            largest = max(largest, fabs(z[j]) / self.scale[j])
        for j in range(self.n if self.zero else 0):
            if fabs(z[j]) > SHIFT * largest * self.scale[j]:
                if 0 < fabs(diagonal_of(self.matrix, j)) < fabs(self.shift[j]):
                    return False
                self.redundant_rows[self.redundant] = j
                self.redundant += 1
        return True

    cdef idx list_redundant_rows(self, idx* rows, idx* depths) except -1 nogil:
        memcpy(rows, self.redundant_rows, self.redundant * sizeof(idx))
        memset(depths, 0, self.redundant * sizeof(idx))
        return self.redundant

    cdef Evidence cause_of(self, Evidence symptom) noexcept:
        return PERTURBED

    cdef bint is_stable(self) except -1:
        return False

    cdef off workspace(self, idx k) noexcept nogil:
        return <off>self.n * k + self.nearby.workspace(k)

    cdef void solve(self, const double* b, double* x, idx k, double* work,
                    Team team) noexcept nogil:
        """The proximal-point iteration, x += inverse(M) (b - K x). What b has in the null space
        moves x by the same amount in each step. One more step is that alone, and takes it back."""
        cdef off size = <off>self.n * k, t
        cdef Residual r = Residual(NULL, self.n, k, b, x, work, NULL, False)
        cdef double weight
        cdef int step
        self.nearby.solve(b, x, k, work + size, team)
        for step in range(1, self.steps + (self.zero > 0)):
            residual(self.matrix, &r, team)
            self.nearby.solve(work, work, k, work + size, team)
            weight = 1 if step < self.steps else -self.steps
            for t in range(size):
                x[t] += weight * work[t]

    cdef void masses(self, double* mass) noexcept nogil:
        self.nearby.masses(mass)

    def explicit(self):
        return self.nearby.explicit()

    def entries(self):
        return self.nearby.entries()

    def pivots(self):
        return self.nearby.pivots()

    def statistics(self):
        result = self.nearby.statistics()
        return result | {"pivoting": "shifted", "nbytes": result["nbytes"] + self.pool.bytes}

    def state_of_shift(self):
        return {"size": self.size, "zero": self.zero, "steps": self.steps,
                "rows": self.redundancies()[0]}


cdef Shifted allocate(Matrix K):
    cdef Shifted self = Shifted.__new__(Shifted)
    self.pool, self.n, self.matrix, self.inexact = Pool.__new__(Pool), K.n, K, True
    self.redundant_rows = self.pool.indices(K.n)
    return self


cdef Factorization new_shifted(Matrix K, Planner planner, Units units):
    cdef Shifted self = allocate(K)
    self.units, self.scale, self.shift = units, self.pool.ones(K.n), self.pool.reals(K.n)
    self.nearby = new_sparse_with_shift(K, planner.for_full_diagonal(), self.shift)
    return self


cdef Factorization restore_shifted(Matrix K, Factorization stored, dict state):
    """For solves alone. state is that of state_of_shift(), as blockldl._api.pickling has validated
    it."""
    cdef Shifted self = allocate(K)
    rows = np.array(state["rows"], np.int32)
    if not state["zero"] <= stored.negative:
        raise ValueError("the pickled factor is corrupt: its shift does not fit D")
    self.nearby, self.zero, self.steps = stored, state["zero"], state["steps"]
    self.negative, self.redundant = stored.negative - self.zero, len(rows)
    memcpy(self.redundant_rows, data_of(rows), rows.nbytes)
    self.set_size(state["size"])
    return self
