from blockldl._dense.front cimport Crew, Front
from blockldl._runtime.types cimport idx, off


cdef off sytrf_workspace(idx n) noexcept nogil
cdef void factor_sytrf(Front* front, double* workspace, Crew* crew) noexcept nogil
