from blockldl._numeric.block.stage cimport Stage
from blockldl._numeric.factorization cimport Factorization
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off


cdef bint is_regularized(Stage stage) noexcept
cdef bint diagonal_is_harmless(Stage stage, Factorization tail, Team team) except -1
cdef off regularized_workspace(Stage stage, Factorization tail, idx k) noexcept nogil
cdef void regularized_solve(Stage stage, Factorization tail, const double* b, double* x, idx k,
                            double* work, Team team) noexcept nogil
