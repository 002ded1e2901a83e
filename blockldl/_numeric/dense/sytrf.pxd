from blockldl._factors.front cimport Front


cdef bint factor_sytrf(Front* front) noexcept nogil
