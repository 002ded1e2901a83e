from blockldl._factors.front cimport Front
from blockldl._numeric.dense.crew cimport Crew
from blockldl._runtime.types cimport idx


cdef struct Rule:
    double threshold  # u: no entry of L exceeds 1 / u
    double negligible  # a column with no larger entry is a zero pivot
    double not_worth_delay  # ... and so is one with no larger entry that finds no pivot


cdef idx factor_threshold(Front* front, Rule rule, Crew* crew) noexcept nogil
