from blockldl._numeric.factorization cimport Evidence, Level


cdef enum Route:
    BLOCK
    ONE_FRONT
    SPARSE
    NO_ROUTE  # the top of the ladder


# In order of significance: the ladder climbs like the digits of a number.
cdef struct Strategy:
    Route route
    bint strict
    Level level
    bint fresh  # nothing is kept from earlier values


cpdef Strategy next_strategy(Strategy strategy, Evidence evidence, bint forced) noexcept
cpdef Strategy next_untried(Strategy strategy, Evidence evidence, bint forced,
                            Strategy highest) noexcept
cpdef Strategy second_opinion(Strategy strategy) noexcept
cdef bint is_above(Strategy a, Strategy b) noexcept
