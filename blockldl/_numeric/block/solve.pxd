from blockldl._numeric.block.stage cimport Stage
from blockldl._numeric.factorization cimport Factorization
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off


cdef off block_workspace(Stage stage, Factorization tail, idx k) noexcept nogil
cdef void block_solve(Stage stage, Factorization tail, const double* b, double* x, idx k,
                      double* work, Team team) noexcept nogil
