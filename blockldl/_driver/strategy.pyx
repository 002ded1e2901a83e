"""The ladder: what to try next, as a pure function of what was tried and what it showed."""

from blockldl._numeric.factorization cimport (
    BAD_BLOCKS, BALANCED, BREAKDOWN, DELAYS, DOUBT, FIXED, GROWTH, MATCHED, PERTURBED, PIVOTED,
    STALE, STALL, UNFIT,
)

# From Python, a Strategy is a dict of its fields, with these values.
ROUTES = {"block": BLOCK, "one front": ONE_FRONT, "sparse": SPARSE, "none": NO_ROUTE}
LEVELS = {"fixed": FIXED, "pivoted": PIVOTED, "matched": MATCHED, "balanced": BALANCED}
EVIDENCE = {
    "unfit": UNFIT, "stale": STALE, "bad blocks": BAD_BLOCKS, "perturbed": PERTURBED,
    "breakdown": BREAKDOWN, "delays": DELAYS, "doubt": DOUBT, "stall": STALL, "growth": GROWTH,
}


cdef inline Strategy rung(Route route, Level level) noexcept:
    return Strategy(route, False, level, True)


cdef inline Strategy strictly(Route route, Level level) noexcept:
    return Strategy(route, True, level, True)


cdef Strategy after_block(Strategy strategy, Evidence evidence, bint forced) noexcept:
    if evidence == UNFIT:
        return rung(ONE_FRONT, PIVOTED)
    if evidence == PERTURBED:
        return rung(SPARSE, FIXED)
    if evidence != BAD_BLOCKS and not strategy.strict:
        if strategy.level == FIXED:
            return rung(BLOCK, PIVOTED)
        if strategy.level == PIVOTED and (forced or evidence == DELAYS):
            return rung(BLOCK, MATCHED)
        if forced:
            return strictly(BLOCK, MATCHED)
    # Forming the tail can lose what pivoting on K keeps.
    return rung(SPARSE, MATCHED)


cdef Strategy after_sparse(Strategy strategy, Evidence evidence) noexcept:
    if strategy.strict:
        return strictly(SPARSE, MATCHED) if strategy.level < MATCHED else rung(NO_ROUTE, FIXED)
    if strategy.level == FIXED:
        return rung(SPARSE, PIVOTED)
    # With pivoting, factors are too far from K only for what their zero pivots dropped. The scale
    # that decided the rank then stays.
    if strategy.level >= MATCHED or evidence == GROWTH:
        return strictly(SPARSE, strategy.level)
    return rung(SPARSE, MATCHED)


cpdef Strategy next_strategy(Strategy strategy, Evidence evidence, bint forced) noexcept:
    """A strictly higher rung, so every climb ends. forced says that the user asked for blocks."""
    if evidence == STALE and not strategy.fresh:
        return Strategy(strategy.route, strategy.strict, strategy.level, True)
    if strategy.route == NO_ROUTE:
        return strategy
    if strategy.route == BLOCK:
        return after_block(strategy, evidence, forced)
    if strategy.route == ONE_FRONT:  # where pivoting has failed, fixed pivots will too
        return rung(SPARSE, FIXED if evidence == UNFIT else PIVOTED)
    return after_sparse(strategy, evidence)


cdef bint is_above(Strategy a, Strategy b) noexcept:
    if a.route != b.route:
        return a.route > b.route
    return a.strict > b.strict if a.strict != b.strict else a.level > b.level


cpdef Strategy next_untried(Strategy strategy, Evidence evidence, bint forced,
                            Strategy highest) noexcept:
    """next_strategy, past the highest rung that these values have been on. A second opinion can
    lead down from there, and climbing the same rungs again would go round in a circle."""
    strategy = next_strategy(strategy, evidence, forced)
    while strategy.route != NO_ROUTE and not is_above(strategy, highest):
        strategy = next_strategy(strategy, evidence, forced)
    return strategy


cpdef Strategy second_opinion(Strategy strategy) noexcept:
    """The way to check a verdict of singular. Either scaling can shrink sound pivots to nothing:
    equilibration under barrier terms, a matching along the paths that redundant rows force."""
    if strategy.route == BLOCK:
        return rung(SPARSE, MATCHED)
    cdef Level other = PIVOTED if strategy.level >= MATCHED else MATCHED
    return Strategy(SPARSE, strategy.strict, other, True)
