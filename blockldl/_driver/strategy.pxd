from blockldl._numeric.factorization cimport Evidence, Pivoting


# The ways to factor, from the cheapest to the most careful.
cpdef enum Strategy:
    # The block route, by what its tail gets.
    BLOCKS_FIXED
    BLOCKS_EQUILIBRATED
    BLOCKS_MATCHING
    BLOCKS_STRICT
    ONE_FRONT
    LOADED  # from a pickle; it is never tried, only left
    # The sparse route, for as long as few pivots are delayed.
    SPARSE_FIXED
    SPARSE_EQUILIBRATED
    SPARSE_MATCHING
    # The sparse route at any cost.
    MATCHING_WITH_DELAYS
    STRICT_EQUILIBRATED
    STRICT_MATCHING
    STRICT_BALANCED
    NO_STRATEGY


cpdef Strategy next_strategy(Strategy strategy, Evidence evidence, bint forced) noexcept
cdef Pivoting pivoting_of(Strategy strategy, double threshold, bint forced) noexcept
