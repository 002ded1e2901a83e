from blockldl._matrix.products cimport Residual
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off
from blockldl._verdicts.system cimport System, RedundantRows

cdef enum:
    MAX_PROBES = 4  # see PROBE_ALLOWANCE


cdef class Projection:
    cdef System system
    cdef Team team
    cdef Pool pool
    cdef RedundantRows redundant
    cdef idx k
    cdef off size  # of k vectors
    cdef off probes  # so far
    cdef double* solution  # inverse(M) v
    cdef Residual left  # v - K solution
    cdef double* scratch  # k vectors that collect() overwrites
    cdef double* work

    cdef int apply(self, const double* v) except -1 nogil
    cdef int collect(self, const double* terms, double* collected) except -1 nogil
    cdef void read_redundant(self, const double* v, double* magnitudes) noexcept nogil
    cdef double* for_redundant(self) except NULL nogil


cdef Projection new_projection(System system, RedundantRows redundant, idx k, Team team)
