from blockldl._runtime.team cimport Team
from blockldl._verdicts.system cimport System


cdef bint contracts(System system, double ratio, Team team) except -1
cdef bint is_trusted(System system, Team team) except -1
