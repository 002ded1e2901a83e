from libc.stdint cimport int32_t

from blockldl._internal cimport Placement, Solver


cdef extern from "blockldl/backends/_bridge/core.h":
    ctypedef struct Outcome:
        int32_t status
        int32_t negative
        int32_t rank


cdef class Session:
    cdef readonly int order
    cdef readonly int entries
    cdef readonly Solver solver  # None before the first values
    cdef object options
    cdef Placement placement
    cdef bint is_factored

    cdef Outcome factor_at(self, const double* values, double demand) except *
    cdef int solve_at(self, double* vectors, int count) except -1
    cdef object signs(self, const double* values)
    cpdef Outcome outcome(self, double demand) except *
    cpdef int refinement_steps(self) except -1
