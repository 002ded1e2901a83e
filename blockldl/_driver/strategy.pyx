"""What to try next within a call, as a pure function of what was tried and what it showed.

The strategies form a *ladder*, from the cheapest to the most careful. resumption.pyx decides on
which rung the next call starts.
"""

from blockldl._numeric.factorization cimport (
    BAD_BLOCKS, BALANCED, BREAKDOWN, DELAYS, DISPUTED_RANK, DOUBT, EQUILIBRATED, FIXED, GROWTH,
    MATCHED, PERTURBED, STALE, STALL, UNFIT, UNPROVEN_ZERO,
)

# From Python, a Strategy is a dict of its fields, with these values.
ROUTES = {"block": BLOCK, "one front": ONE_FRONT, "sparse": SPARSE, "none": NO_ROUTE}
LEVELS = {"fixed": FIXED, "equilibrated": EQUILIBRATED, "matched": MATCHED, "balanced": BALANCED}
REUSE = {"replay": REPLAY, "keep pivots": KEEP_PIVOTS, "keep plan": KEEP_PLAN, "afresh": AFRESH}
EVIDENCE = {
    "unfit": UNFIT, "stale": STALE, "bad blocks": BAD_BLOCKS, "perturbed": PERTURBED,
    "breakdown": BREAKDOWN, "delays": DELAYS, "doubt": DOUBT, "stall": STALL, "growth": GROWTH,
    "unproven zero": UNPROVEN_ZERO, "disputed rank": DISPUTED_RANK,
}


cdef inline Strategy rung(Route route, Level level) noexcept:
    return Strategy(route, False, level, AFRESH)


cdef inline Strategy strict_rung(Route route, Level level) noexcept:
    return Strategy(route, True, level, AFRESH)


cdef bint is_above(Strategy a, Strategy b) noexcept:
    if a.route != b.route:
        return a.route > b.route
    if a.strict != b.strict:
        return a.strict
    return a.level > b.level


cdef Strategy above_block(Strategy strategy, Evidence evidence, bint forced) noexcept:
    if evidence == UNFIT:
        return rung(ONE_FRONT, EQUILIBRATED)
    if evidence == PERTURBED:  # with its regularized diagonal, K may well need no pivoting
        return rung(SPARSE, FIXED)
    if evidence != BAD_BLOCKS and not strategy.strict:  # the blocks stand, and the tail may pivot
        if strategy.level == FIXED:
            return rung(BLOCK, EQUILIBRATED)
        if strategy.level == EQUILIBRATED and (forced or evidence == DELAYS):
            return rung(BLOCK, MATCHED)
        if forced:
            return strict_rung(BLOCK, MATCHED)
    return rung(SPARSE, MATCHED)  # forming the tail can lose what pivoting on K keeps


cdef Strategy above_sparse(Strategy strategy, Evidence evidence) noexcept:
    if strategy.strict:
        return strict_rung(SPARSE, MATCHED) if strategy.level < MATCHED else rung(NO_ROUTE, FIXED)
    if strategy.level == FIXED:
        return rung(SPARSE, EQUILIBRATED)
    # With pivoting, factors are too far from K only for what their zero pivots dropped. The scale
    # that decided the rank then stays.
    if strategy.level >= MATCHED or evidence == GROWTH:
        return strict_rung(SPARSE, strategy.level)
    return rung(SPARSE, MATCHED)


cdef Strategy above(Strategy strategy, Evidence evidence, bint forced) noexcept:
    if strategy.route == BLOCK:
        return above_block(strategy, evidence, forced)
    if strategy.route == ONE_FRONT:  # where pivoting has failed, fixed pivots will too
        return rung(SPARSE, FIXED if evidence == UNFIT else EQUILIBRATED)
    if strategy.route == SPARSE:
        return above_sparse(strategy, evidence)
    return strategy


cdef Strategy second_opinion(Strategy strategy, Evidence evidence) noexcept:
    """The way to check a verdict of singular. Either scaling can shrink sound pivots to nothing:
    equilibration under barrier terms, a matching along the paths that redundant rows force."""
    if strategy.route == BLOCK:
        return rung(SPARSE, MATCHED)
    if evidence == DISPUTED_RANK:
        return Strategy(SPARSE, strategy.strict, BALANCED, AFRESH)
    cdef Level other_scaling = EQUILIBRATED if strategy.level >= MATCHED else MATCHED
    return Strategy(SPARSE, strategy.strict, other_scaling, AFRESH)


cpdef Strategy next_strategy(Strategy strategy, Evidence evidence, bint forced,
                             Strategy highest) noexcept:
    """forced says that the user asked for blocks. highest is the highest rung that these values
    have been on: a second opinion can lead down from it.

    A second opinion is asked for once for each of its two kinds of evidence. Any other answer
    either stops reusing or is above highest, so every climb ends.
    """
    if evidence == UNPROVEN_ZERO or evidence == DISPUTED_RANK:
        return second_opinion(strategy, evidence)
    if evidence == STALE and strategy.reuse != AFRESH:
        return Strategy(strategy.route, strategy.strict, strategy.level, AFRESH)
    cdef Strategy following = above(strategy, evidence, forced)
    while following.route != NO_ROUTE and not is_above(following, highest):
        following = above(following, evidence, forced)
    if evidence == UNFIT:  # nothing was tried, so nothing has proved stale
        following.reuse = strategy.reuse
    return following
