from blockldl._dense.front cimport Crew, Front


cdef bint factor_fixed(Front* front, Crew* crew, bint definite) noexcept nogil
