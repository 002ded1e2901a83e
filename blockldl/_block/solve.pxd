from blockldl._block.stage cimport Stage
from blockldl._engine cimport Engine
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off


cdef off block_workspace(Stage stage, Engine tail, idx k) noexcept nogil
cdef void block_solve(Stage stage, Engine tail, const double* b, double* x, idx k, double* work,
                      Team team) noexcept nogil
