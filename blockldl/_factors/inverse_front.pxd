from blockldl._factors.front cimport Front
from blockldl._runtime.team cimport Worker
from blockldl._runtime.types cimport off


cdef off scratch_size() noexcept nogil
cdef void invert_front(Front* front, const double* inverse_d, const double* inverse_e, double* z,
                       const double* ones, Worker* worker) noexcept nogil
