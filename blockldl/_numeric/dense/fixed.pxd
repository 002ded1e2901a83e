from blockldl._factors.front cimport Front
from blockldl._runtime.team cimport Worker


cdef bint factor_fixed(Front* front, Worker* worker, bint definite) noexcept nogil
