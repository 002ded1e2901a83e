from blockldl._runtime.team cimport Team
from blockldl._verdicts.system cimport System


cdef object null_vectors(System system, object starts, Team team)
cdef bint has_null_vectors(System system, Team team) except -1
