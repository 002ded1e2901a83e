from blockldl._factors.front cimport Front
from blockldl._numeric.dense.crew cimport Crew


cdef bint factor_fixed(Front* front, Crew* crew, bint definite) noexcept nogil
