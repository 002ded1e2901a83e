from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off

cdef enum:
    MOST_RANGES = 64  # so that a result for each fits on the stack

# One pass over the items first:last, which are range number part.
ctypedef void (*RangeTask)(void* context, off first, off last, idx part) noexcept nogil


cdef idx run_in_ranges(RangeTask task, void* context, off count, Team team) noexcept nogil
