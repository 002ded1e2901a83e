from blockldl._numeric.block.stage cimport Stage
from blockldl._numeric.factorization cimport Factorization
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off
from blockldl._verdicts.system cimport System


cdef class Unregularized(System):
    cdef Stage stage
    cdef Factorization tail

    cdef bint serves(self, Pool scratch, Team team) except -1 nogil
    cdef off corrected_workspace(self, idx k) noexcept nogil
    cdef void solve_corrected(self, const double* b, double* x, idx k, double* work,
                              Team team) noexcept nogil


cdef bint is_regularized(Stage stage) noexcept nogil
