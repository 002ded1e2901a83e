from blockldl._numeric.factorization cimport Evidence, Level


cdef enum Route:
    BLOCK
    ONE_FRONT
    SPARSE
    NO_ROUTE  # the top of the ladder


# What is taken over from earlier values.
cdef enum Reuse:
    REPLAY  # the last pivots, as they were: no search, no scale, and simplicial columns
    KEEP_PIVOTS  # all that KEEP_PLAN keeps, but the last pivot sequence becomes the order
    KEEP_PLAN  # the order, the scale and the matching
    AFRESH


# The first three fields are a *rung* of the ladder. They count like the digits of a number.
cdef struct Strategy:
    Route route
    bint strict
    Level level
    Reuse reuse


cpdef Strategy next_strategy(Strategy strategy, Evidence evidence, bint forced,
                             Strategy highest) noexcept


cdef inline bint same_rung(Strategy a, Strategy b) noexcept:
    return a.route == b.route and a.strict == b.strict and a.level == b.level
