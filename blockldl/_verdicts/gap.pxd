from blockldl._runtime.team cimport Team
from blockldl._verdicts.system cimport System


cdef int steps_across_gap(System system, const double* scale, bint is_singular, double* z,
                          Team team) except -1
