"""The one interface behind which every route works: values on a plan."""

cimport cython

from blockldl._factors cimport solve as triangular
from blockldl._factors.audit cimport audit, audit_workspace
from blockldl._matrix.scaling cimport equilibrate
from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.team cimport must_release_gil

import numpy as np


@cython.no_gc
cdef class Factorization:
    """One way to factor one Matrix. It reports evidence, and never chooses another way itself.

    Subclasses also define explicit(), pivots(), entries() and statistics().
    """

    cdef Evidence factor(self, Team team) except *:
        """Factor the matrix's present values."""
        return UNFIT

    cdef bint can_repeat(self) noexcept:
        return False

    cdef bint repeat(self, Pool scratch, Team team) except -1 nogil:
        """factor() once more, for a batch: with no GIL, so with just the plans and the team's size
        of the last time. True if that is SOUND. Otherwise it gives no reason."""
        return False

    cdef int order_by_last_pivots(self, Team team) except -1:
        """Make the pivot sequence of the last factor() the order, so that it needs no delays."""
        return 0

    cdef int reuse_pivots(self, Team team) except -1:
        """From now on take the pivots of the last factor(), 2x2 ones included, without a search."""
        return 0

    cdef bint reuses_pivots(self) noexcept:
        return False

    cdef bint change_pivoting(self, Pivoting pivoting) except -1:
        """Prepare to factor the same values again, if some of the work can be kept."""
        return False

    cdef bint declare_zeros(self, Team team) except -1:
        """Set the pivots that are rounding noise to zero. False if this way may not decide."""
        return False

    cdef Evidence cause_of(self, Evidence symptom) noexcept:
        """What a STALL or GROWTH of these factors comes down to."""
        return symptom

    cdef bint is_stable(self) except -1:
        """Whether L D L' is close enough to K to be used without refinement."""
        return True

    cdef off workspace(self, idx k) noexcept nogil:
        """Doubles that solve() needs."""
        return 0

    cdef void solve(self, const double* b, double* x, idx k, double* work,
                    Team team) noexcept nogil:
        """The bare solve of k vectors, interleaved row by row. With team None, on one thread."""

    cdef void masses(self, double* mass) noexcept nogil:
        """The diagonal of |L| |D| |L'|: the size of each row's rounding errors, over eps."""

    cdef idx list_redundant_rows(self, idx* rows, idx* depths) except -1 nogil:
        """As in _verdicts/system.pxd."""
        return 0

    cdef Factors whole_tree(self):
        """All of L with the pattern that elimination gives it, or None if it is not held so."""
        return None

    def redundancies(self):
        """The redundant rows, and their depths."""
        rows, depths = np.empty((2, max(self.zero, self.redundant)), np.int32)
        count = 0
        if self.zero:
            count = self.list_redundant_rows(<idx*>data_of(rows), <idx*>data_of(depths))
        return rows[:count], depths[:count]

    def state_of_shift(self):
        """What a pickle needs beside L and D if those are of a shifted K, or None."""
        return None


@cython.no_gc
cdef class DirectFactorization(Factorization):
    """A factorization whose result is one Factors."""

    cdef bint audit_and_invert(self, double zero_size, Pool scratch, Team team) except -1 nogil:
        """Of fresh factors. Noisy pivots up to zero_size become zero. False for a breakdown."""
        cdef off size = audit_workspace(self.factors)
        if not self.audit.mass:
            self.audit.mass = self.pool.reals(self.n)
        if not self.factors.audit_state and size * <off>sizeof(double) <= KEPT_WORKSPACE:
            self.factors.audit_state = self.factors.pool.reals(size)
        self.audit.state, self.audit.zero_size = self.factors.audit_state, zero_size
        if not self.audit.state:
            self.audit.state = scratch.reals(size)
        audit(self.factors, &self.audit, scratch, team)
        if zero_size > 0:
            self.factors.isolate_zero_pivots()
        cdef bint finite = self.factors.invert_pivots(team)
        team.check()
        self.negative, self.zero = self.factors.negative, self.factors.zero
        self.nnz, self.margin = self.factors.nnz, self.audit.margin
        return finite and (zero_size >= 0 or self.margin > 0)

    cdef Evidence finish(self, double zero_size, Team team) except *:
        cdef Pool scratch = Pool.__new__(Pool)
        cdef bint is_sound
        if must_release_gil(team, self.n):
            with nogil:
                is_sound = self.audit_and_invert(zero_size, scratch, team)
        else:
            is_sound = self.audit_and_invert(zero_size, scratch, team)
        return SOUND if is_sound else BREAKDOWN

    cdef double growth(self, Matrix K) except -1:
        """The largest diagonal entry of |L| |D| |L'| for the equilibrated matrix."""
        cdef Pool pool = Pool.__new__(Pool)
        cdef double* scale = self.factors.scale
        cdef double* mass = pool.reals(K.n)
        cdef double largest = 1
        cdef idx j
        if not scale:
            scale = pool.ones(K.n)
            equilibrate(K, self.audit.inherited, scale, mass, None)
        self.masses(mass)
        for j in range(K.n):
            largest = max(largest, mass[j] * scale[j] * scale[j])
        return largest

    cdef idx list_redundant_rows(self, idx* rows, idx* depths) except -1 nogil:
        return self.factors.list_zero_pivots(rows, depths)

    cdef Factors whole_tree(self):
        return self.factors

    cdef off workspace(self, idx k) noexcept nogil:
        return triangular.solve_workspace(self.factors, k)

    cdef void solve(self, const double* b, double* x, idx k, double* work,
                    Team team) noexcept nogil:
        triangular.solve(self.factors, triangular.WHOLE, b, x, k, work, team)

    cdef void masses(self, double* mass) noexcept nogil:
        cdef off j, row
        for j in range(self.n):
            row = self.factors.perm[j]
            mass[row] = self.audit.mass[j]
            if self.factors.scale:
                mass[row] = mass[row] / self.factors.scale[row] / self.factors.scale[row]

    def explicit(self):
        return self.factors.explicit()

    def entries(self):
        return self.nnz

    def pivots(self):
        return self.factors.pivots()
