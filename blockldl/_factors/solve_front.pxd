from blockldl._factors.front cimport Front
from blockldl._runtime.types cimport idx


cdef void forward_many(Front* front, idx k, double* local) noexcept nogil
cdef void forward_front(Front* front, double* y, idx k, double* local, idx end, const idx* slot,
                        double* outside) noexcept nogil
cdef void backward_front(Front* front, double* y, idx k, double* local) noexcept nogil
