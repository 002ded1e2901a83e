from blockldl._runtime.team cimport Team
from blockldl._verdicts.system cimport System


cdef bint has_null_vectors(System system, double tolerance, Team team) except -1
