"""Which pivoting strategy to try next, as a pure function of the last and of what it showed.

resumption.pyx decides with which one the next call starts.
"""

from blockldl._numeric.factorization cimport (
    BAD_BLOCKS, BALANCED, DELAYS, EQUILIBRATED, FIXED, GROWTH, HASTY, LARGE_ENTRIES, MATCHING_BASED,
    NO_GAP, PATIENT, PERTURBED, UNFIT, UNLIMITED, UNPROVEN_ZERO,
)


cdef Pivoting pivoting_of(Strategy strategy, double threshold, bint forced) noexcept:
    """threshold is the user's. forced says that the user asked for blocks."""
    if strategy in (BLOCKS_FIXED, SIGNED, SPARSE_FIXED, SHIFTED, SHIFTED_BALANCED):
        return Pivoting(FIXED, False, threshold, HASTY)
    if strategy in (BLOCKS_EQUILIBRATED, SPARSE_EQUILIBRATED):
        return Pivoting(EQUILIBRATED, False, threshold, HASTY)
    if strategy == BLOCKS_MATCHING:
        return Pivoting(MATCHING_BASED, False, threshold, UNLIMITED if forced else HASTY)
    if strategy == SPARSE_MATCHING:
        return Pivoting(MATCHING_BASED, False, threshold, HASTY)
    if strategy == MATCHING_WITH_DELAYS:
        return Pivoting(MATCHING_BASED, False, threshold, UNLIMITED)
    if strategy == STRICT_EQUILIBRATED:
        return Pivoting(EQUILIBRATED, True, threshold, PATIENT)
    if strategy == STRICT_BALANCED:
        return Pivoting(BALANCED, True, threshold, PATIENT)
    return Pivoting(MATCHING_BASED, True, threshold, UNLIMITED)


cdef inline Strategy following(Strategy strategy) noexcept:
    return <Strategy>(strategy + 1)


cdef Strategy after_blocks(Strategy strategy, Evidence evidence, bint forced) noexcept:
    if evidence == UNFIT:
        return ONE_FRONT
    if evidence == PERTURBED:  # with its regularized diagonal, K may well need no pivoting
        return SPARSE_FIXED
    # Unless the blocks are at fault, or forming the tail has lost what pivoting on K would keep,
    # the tail may pivot more carefully.
    if evidence != BAD_BLOCKS and evidence != UNPROVEN_ZERO and strategy != BLOCKS_STRICT:
        if forced or strategy == BLOCKS_FIXED or (strategy == BLOCKS_EQUILIBRATED
                                                  and evidence == DELAYS):
            return following(strategy)
    return SPARSE_MATCHING


cpdef Strategy next_strategy(Strategy strategy, Evidence evidence, bint forced) noexcept:
    """It is always a later one, so every series of trials ends."""
    if strategy >= NO_STRATEGY:
        return NO_STRATEGY
    if strategy == BORDERED:
        return BLOCKS_FIXED
    if evidence == LARGE_ENTRIES:
        return max(following(strategy), STRICT_EQUILIBRATED)
    if strategy <= BLOCKS_STRICT:
        return after_blocks(strategy, evidence, forced)
    if strategy == ONE_FRONT and evidence == UNFIT:
        return SIGNED
    if strategy <= LOADED:  # where their pivots have failed, fixed ones will too
        return SPARSE_FIXED if evidence == UNFIT else SPARSE_EQUILIBRATED
    if strategy < SPARSE_EQUILIBRATED:
        return following(strategy) if evidence == NO_GAP else SPARSE_EQUILIBRATED
    if strategy == SPARSE_EQUILIBRATED and evidence == GROWTH:  # what its zero pivots dropped
        return STRICT_EQUILIBRATED
    if strategy == SPARSE_MATCHING and evidence != DELAYS:
        return STRICT_EQUILIBRATED
    return following(strategy)
