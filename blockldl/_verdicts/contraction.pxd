from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team
from blockldl._verdicts.system cimport System


cdef bint contracts(System system, double ratio, Pool pool, Team team) except -1 nogil
cdef bint signs_stand(System system, Pool pool, Team team) except -1 nogil
cdef bint is_trusted(System system, Team team) except -1
