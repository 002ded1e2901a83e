from blockldl._dense.front cimport Crew, Front
from blockldl._runtime.types cimport idx


cdef struct Rule:
    double threshold  # u: no entry of L exceeds 1 / u
    double negligible  # a column with no larger entry is a zero pivot


cdef idx factor_threshold(Front* front, Rule rule, Crew* crew) noexcept nogil
