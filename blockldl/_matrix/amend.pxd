from blockldl._matrix.load cimport Loaded
from blockldl._runtime.team cimport Team


cdef Loaded amend(Loaded old, object change, Team team)
