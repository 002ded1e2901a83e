from blockldl._numeric.factorization cimport Evidence, Pivoting


# The ways to factor, from the cheapest to the most careful.
cpdef enum Strategy:
    BORDERED  # around the factors of an older matrix; it is never tried, only left
    # The block route, by what its tail gets.
    BLOCKS_FIXED
    BLOCKS_EQUILIBRATED
    BLOCKS_MATCHING
    BLOCKS_STRICT
    ONE_FRONT
    SIGNED  # fixed pivots with the signs that the user has promised
    LOADED  # from a pickle; it is never tried, only left
    SPARSE_FIXED
    # Fixed pivots for K with a shifted diagonal. No strategy leads here: see Trials.tries_shifts.
    SHIFTED
    SHIFTED_BALANCED
    # Threshold pivoting, for as long as few pivots are delayed.
    SPARSE_EQUILIBRATED
    SPARSE_MATCHING
    # The same at any cost.
    MATCHING_WITH_DELAYS
    STRICT_EQUILIBRATED
    STRICT_MATCHING
    STRICT_BALANCED
    NO_STRATEGY
    SHIFTED_UNIFORMLY  # only on request, for least squares


cpdef Strategy next_strategy(Strategy strategy, Evidence evidence, bint forced) noexcept
cdef Pivoting pivoting_of(Strategy strategy, double threshold, bint forced) noexcept
