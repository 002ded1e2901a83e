from blockldl._matrix.storage cimport Matrix
from blockldl._numeric.factorization cimport Factorization
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport off


# n x count arrays, row-major.
cdef struct System:
    const double* b
    double* x
    double* errors  # the backward error reached for each column, without its excused rows
    double* loud_errors  # the same, without any row whose residual is noise
    off count
    int steps  # at most; 0 for the bare solve, which leaves the errors unset


cdef bint solve_refined(Matrix K, Factorization factors, System* system, Team team) except -1
