from blockldl._factors.front cimport Front
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport off


cdef struct Hands:
    void* team
    int worker
    bint may_split  # False inside a task
    double* scratch  # scratch_size() doubles a worker
    const double* ones  # as many as the tallest front has rows


cdef off scratch_size() noexcept nogil
cdef void invert_front(Front* front, const double* inverse_d, const double* inverse_e, double* z,
                       Hands* hands) noexcept nogil
