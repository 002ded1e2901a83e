from blockldl._engine cimport Engine
from blockldl._matrix.storage cimport Matrix
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport off


# n x count arrays, row-major.
cdef struct System:
    const double* b
    double* x
    double* errors  # the backward error reached for each column
    off count
    int steps  # at most; 0 for the bare solve, which leaves errors unset


cdef double accurate
cdef bint solve_refined(Matrix K, Engine engine, System* system, Team team) except -1
cdef bint contracts(Matrix K, Engine engine, Team team) except -1
