from blockldl._driver.history cimport History
from blockldl._driver.numeric cimport Numeric
from blockldl._driver.problem cimport Problem
from blockldl._driver.setup cimport Setup
from blockldl._matrix.load cimport Loaded
from blockldl._matrix.placement cimport Placement
from blockldl._matrix.storage cimport Pattern
from blockldl._numeric.factorization cimport Factorization
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx


cdef class Solver:
    cdef Setup setup
    cdef Problem problem
    cdef History history  # None for loaded factors
    cdef Numeric numeric  # None after a factorization that failed half-way
    cdef Numeric resumable  # what the next factorization starts from: numeric, or what it replaced
    cdef readonly idx n
    cdef readonly bint certain  # of the last factorization's inertia
    cdef readonly object lock
    cdef bint writing

    cdef Team begin_writing(self)
    cdef int end_writing(self, Team team) except -1
    cdef Numeric latest(self)
    cdef Pattern pattern(self)
    cdef Factorization let_go(self, History history)
    cdef int factor_loaded(self, Loaded loaded, History history, idx proven_zeros,
                           Team team) except -1
    cdef void hold(self, Numeric numeric) noexcept
    cdef History history_of(self, Loaded loaded)
    cdef int factor_shifted(self, Loaded loaded, shift, Team team) except -1
    cdef int factor_step(self, Placement placement, const double* values) except -1
    cdef void use_setup(self, Setup setup) noexcept
