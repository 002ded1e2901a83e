from blockldl._factors.front cimport Front
from blockldl._runtime.team cimport Worker
from blockldl._runtime.types cimport idx


cdef struct PivotTest:
    double threshold  # u: no entry of L exceeds 1 / u
    double negligible  # a column with no larger entry is a zero pivot
    double not_worth_delay  # ... and so is one with no larger entry that finds no pivot


cdef idx factor_threshold(Front* front, PivotTest test, Worker* worker) noexcept nogil
