from blockldl._factors.front cimport Front
from blockldl._runtime.team cimport Worker
from blockldl._runtime.types cimport idx


cdef struct PivotTest:
    double threshold  # u: no entry of L exceeds 1 / u
    double negligible  # a column with no larger entry is a zero pivot
    double not_worth_delay  # ... and so is one with no larger entry that finds no pivot
    # Those two sizes are for K as equilibrated. If dense rows were then shrunk, a front's row i
    # has the factor shrink[order[rows[i]]]. Otherwise shrink is NULL.
    const double* shrink
    const idx* order


cdef idx factor_threshold(Front* front, PivotTest test, Worker* worker) noexcept nogil
