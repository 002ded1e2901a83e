from blockldl._driver.history cimport History
from blockldl._driver.ladder cimport Climb
from blockldl._driver.setup cimport Settings, Setup
from blockldl._driver.strategy cimport Strategy
from blockldl._matrix.load cimport Loaded
from blockldl._matrix.storage cimport Matrix
from blockldl._numeric.factorization cimport Evidence, Factorization
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx


cdef class Solver:
    cdef Setup setup
    cdef Matrix matrix
    cdef History history  # None for loaded factors
    cdef Factorization factors  # None after a factorization that failed half-way
    cdef Strategy strategy
    cdef Strategy highest  # that the present values have been on
    cdef readonly idx n
    cdef readonly bint certain  # of the inertia
    cdef readonly object signs  # rows of K that were negated to make it symmetric, or None
    cdef readonly long long version  # counts the changes to the factors
    cdef readonly object lock  # whoever holds it sees no change to the factors
    cdef bint writing
    cdef int readers

    cdef Team begin_writing(self)
    cdef int end_writing(self, Team team) except -1
    cdef Factorization current(self)
    cdef Factorization begin_reading(self)
    cdef void end_reading(self) noexcept
    cdef int adopt(self, Climb climb) except -1
    cdef Factorization switch_history(self, History history)
    cdef int factor_loaded(self, Loaded loaded, History history, Settings settings,
                           Team team) except -1
    cdef Climb climb_from(self, Strategy strategy)
    cdef bint improve(self, Evidence evidence, long long version) except -1
    cdef object read(self, str method)
