from blockldl._runtime.team cimport Team


cdef bint gather(values, source, target, Team team) except -1
