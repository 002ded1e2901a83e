from blockldl._factors.front cimport Front
from blockldl._runtime.team cimport Worker
from blockldl._runtime.types cimport idx, off


cdef void update_columns(Front* front, idx first, idx last, idx left, idx right,
                         Worker* worker) noexcept nogil
cdef void subtract_outer(Front* front, idx first, idx last, idx top, idx columns, double* c,
                         off ldc, Worker* worker) noexcept nogil
cdef off scratch_size(idx height) noexcept nogil
cdef void multiply(idx m, idx n, idx k, const double* a, off lda, const double* b, off step_k,
                   off step_n, double* c, off ldc) noexcept nogil
