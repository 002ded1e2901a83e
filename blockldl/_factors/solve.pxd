from blockldl._factors.storage cimport Factors
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off


cdef off solve_workspace(Factors factors, idx k) noexcept nogil
cdef void solve(Factors factors, const double* b, double* x, idx k, double* work,
                Team team) noexcept nogil
cdef void back_substitute(Factors factors, double* y, double* x, idx k) noexcept nogil
