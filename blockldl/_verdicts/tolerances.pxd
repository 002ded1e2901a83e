# tolerances.h gives the value of each, and its reason.
cdef extern from "blockldl/_verdicts/tolerances.h" nogil:
    const double ACCURATE
    const double SETTLED
    const double VANISHING
    const double UNDERFLOWED
    const double CONSISTENT
    const double PROBE_ALLOWANCE
    const double NOTICEABLE
    const double CERTAIN_MARGIN
    const double SAFE_MARGIN
    const double ZERO_MARGIN
    const double PLAINLY_NULL
    const double CONTRACTION
    const double ENTRY_ROUNDING
    const double HIDDEN_COMPONENT
