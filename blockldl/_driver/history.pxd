from blockldl._analysis.planner cimport Planner
from blockldl._driver.numeric cimport Numeric
from blockldl._driver.resumption cimport Outcome, Resumption
from blockldl._matrix.storage cimport Matrix, Pattern
from blockldl._numeric.factorization cimport Factorization
from blockldl._runtime.types cimport off


cdef class History:
    cdef Planner planner
    cdef Resumption resumption
    cdef bint resumes_factors  # the next call starts with the strategy of the last factors
    cdef History older  # the next in the list
    # While another history is in use, this one's last factorization, and the Matrix that it reads.
    cdef Factorization spare_factors
    cdef Matrix spare_matrix

    cdef off bytes(self) noexcept
    cdef void set_aside(self, Factorization factors, Matrix K) noexcept
    cdef Factorization take_up(self, Matrix K)
    cdef int record(self, Numeric numeric, Outcome outcome, bint same_values) except -1


cdef History new_history(Planner planner)
cdef History history_for(History latest, Pattern pattern, const double* values, object ordering,
                         bint exact)
