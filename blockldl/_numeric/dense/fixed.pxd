from blockldl._factors.front cimport Front
from blockldl._kernels.guard cimport Guard
from blockldl._runtime.team cimport Worker
from blockldl._runtime.types cimport idx


cdef bint factor_fixed(Front* front, Worker* worker, bint definite, Guard guard) noexcept nogil
cdef bint factor_with_pairs(Front* front, const char* paired, idx first, idx last,
                            Worker* worker) noexcept nogil
