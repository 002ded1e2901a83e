from blockldl._factors.audit cimport Audit
from blockldl._factors.storage cimport Factors
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off

cdef enum:
    SAFE_MARGIN = 1000  # see _factors/audit.pyx; above it the inertia needs no further check


cdef class Engine:
    cdef idx n
    cdef idx negative
    cdef idx zero
    cdef double margin
    cdef bint reveals_rank  # L is bounded and K scaled, so declare_zeros() is sound
    cdef bint stored  # unpickled: it can only solve
    cdef off nnz  # entries that a solve reads

    cdef bint factor(self, Team team) except -1
    cdef bint declare_zeros(self) except -1
    cdef bint escalate(self) except -1
    cdef Engine successor(self)
    cdef bint is_stable(self) except -1
    cdef bint fits(self, const double* values) noexcept
    cdef off workspace(self, idx k) noexcept nogil
    cdef void solve(self, const double* b, double* x, idx k, double* work, Team team) noexcept nogil
    cdef void masses(self, double* mass) noexcept nogil


cdef class DirectEngine(Engine):
    cdef Pool pool
    cdef Factors factors
    cdef Audit audit
    cdef idx audit_height

    cdef bint finish(self, double zero_size) except -1
