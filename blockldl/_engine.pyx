"""The one interface behind which the block route and both kinds of tail work."""

cimport cython

from blockldl._factors cimport solve as triangular
from blockldl._factors.audit cimport LANES, audit


@cython.no_gc
cdef class Engine:
    """A way to factor one matrix, with a ladder of more careful ways behind it.

    Subclasses also define explicit(), pivots(), entries() and statistics().
    """

    cdef bint factor(self, Team team) except -1:
        """Factor the matrix's current values. False if the present way fails on them."""
        return False

    cdef bint declare_zeros(self) except -1:
        """Set the pivots that are rounding noise to zero. False if this way may not decide."""
        return False

    cdef bint escalate(self) except -1:
        """Make the next factor() more careful. False if it cannot be."""
        return False

    cdef Engine successor(self):
        """Like escalate(), but as a new engine, so that this one goes on solving. Or None."""
        return None

    cdef bint is_stable(self) except -1:
        """Whether L D L' is close enough to K to be used without refinement."""
        return True

    cdef bint fits(self, const double* values) noexcept:
        """False if new values plainly need another route."""
        return True

    cdef off workspace(self, idx k) noexcept nogil:
        """Doubles that solve() needs."""
        return 0

    cdef void solve(self, const double* b, double* x, idx k, double* work,
                    Team team) noexcept nogil:
        """The bare solve of k vectors, interleaved row by row. With team None, on one thread."""

    cdef void masses(self, double* mass) noexcept nogil:
        """The size of each row's rounding errors, as in _factors/audit.pyx."""


@cython.no_gc
cdef class DirectEngine(Engine):
    """An engine whose result is one Factors."""

    cdef bint finish(self, double zero_size) except -1:
        """Audit and invert fresh factors. Noisy pivots up to zero_size become zero."""
        cdef Factors factors = self.factors
        cdef idx f, height = 0
        cdef bint finite
        for f in range(factors.front_count):
            height = max(height, factors.fronts[f].height)
        if not self.audit.state:
            self.audit.state = self.pool.reals(<off>LANES * self.n)
        if height > self.audit_height:
            self.audit.local = self.pool.reals(<off>LANES * 2 * height)
            self.audit_height = 2 * height
        self.audit.zero_size = zero_size
        with nogil:
            audit(factors, &self.audit)
            finite = factors.invert_pivots()
        self.negative, self.zero, self.nnz = factors.negative, factors.zero, factors.nnz
        self.margin = self.audit.margin
        return finite and (self.reveals_rank or self.margin > 0)

    cdef off workspace(self, idx k) noexcept nogil:
        return triangular.solve_workspace(self.factors, k)

    cdef void solve(self, const double* b, double* x, idx k, double* work,
                    Team team) noexcept nogil:
        triangular.solve(self.factors, b, x, k, work, team)

    cdef void masses(self, double* mass) noexcept nogil:
        cdef double scale
        cdef off j, row
        for j in range(self.n):
            row = self.factors.perm[j]
            scale = self.factors.scale[row] if self.factors.scale else 1
            mass[row] = self.audit.state[LANES * j] / scale / scale

    def explicit(self):
        return self.factors.explicit()

    def entries(self):
        return self.nnz

    def pivots(self):
        return self.factors.pivots()
