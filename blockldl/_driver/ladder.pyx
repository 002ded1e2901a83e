"""Climb the ladder of strategies until the inertia is beyond doubt.

This file does the work and gathers the evidence. strategy.pyx says what to try next.
"""

cimport cython

from blockldl._analysis.planner cimport new_planner
from blockldl._driver.factored cimport factored
from blockldl._driver.resumption cimport CLIMBED, FIRST_TRY, RENEWED, REUSED
from blockldl._driver.strategy cimport (
    AFRESH, BLOCK, KEEP_PIVOTS, NO_ROUTE, ONE_FRONT, REPLAY, SPARSE, next_strategy, same_rung,
)
from blockldl._matrix.zeros cimport find_zeros
from blockldl._numeric.block.factorization cimport new_block
from blockldl._numeric.dense.factorization cimport TINY_ORDER, new_one_front
from blockldl._numeric.factorization cimport (
    BALANCED, DISPUTED_RANK, DOUBT, FIXED, SOUND, STALE, UNFIT, UNPROVEN_ZERO, Pivoting,
)
from blockldl._numeric.sparse.factorization cimport new_sparse
from blockldl._runtime.team cimport begin_phase
from blockldl._runtime.tolerances cimport CERTAIN_MARGIN, CONSISTENT
from blockldl._verdicts.contraction cimport is_trusted
from blockldl._verdicts.null_vectors cimport has_null_vectors

from numpy.linalg import LinAlgError

from blockldl._runtime.log import logger

# By Evidence, Route and Level.
cdef tuple FINDINGS = (
    None, None, "what was kept from earlier values no longer serves", "the blocks are unsound",
    "the constraints' diagonal is too large to leave out", "a pivot is zero or overflows",
    "too many pivots are delayed", "the inertia is in doubt", "refinement stalled",
    "the factors have too much growth to hand out",
)
cdef tuple ROUTES = ("the block route", "one dense front", "the sparse route", "no route")
cdef tuple LEVELS = ("fixed", "equilibrated", "matched", "balanced")


cdef Factorization prepare(Climb climb, Pivoting pivoting, Team team):
    """None if the strategy does not apply."""
    cdef Settings* settings = &climb.settings
    if climb.strategy.route == BLOCK:
        if settings.may_use_blocks:
            return new_block(climb.matrix, climb.planner, pivoting, settings.forced, team)
    elif climb.strategy.route == ONE_FRONT:
        if settings.may_skip_analysis and 0 < climb.matrix.n <= TINY_ORDER:
            return new_one_front(climb.matrix)
    elif pivoting.level > FIXED or settings.threshold < 0:
        return new_sparse(climb.matrix, climb.planner, pivoting, NULL)
    return None


cdef inline Pivoting pivoting_of(Climb climb, bint optional) noexcept:
    return Pivoting(climb.strategy.level, climb.strategy.strict, climb.settings.threshold, optional)


@cython.final
@cython.no_gc
@cython.freelist(2)
cdef class Climb:
    cdef int resume(self, Factorization factors, Team team) except -1:
        """Start from the last call's factors, which are of this strategy and this Matrix."""
        self.factors, self.outcome = factors, REUSED
        if self.strategy.reuse == KEEP_PIVOTS:
            factors.order_by_last_pivots(team)
        elif self.strategy.reuse == REPLAY:
            factors.replay_pivots(team)
        return 0

    cdef int renew_plans(self) except -1:
        """Make sure that the plans and their order are for the present zeros."""
        cdef Planner old = self.planner
        zeros = find_zeros(old.pattern, self.matrix.values)
        if old.has_foreign_order or not old.zeros.equals(zeros, old.pattern):
            self.planner = new_planner(old.pattern, zeros, old.ordering)
        return 0

    cdef Evidence attempt(self, bint optional, Team team) except *:
        """Factor by the present strategy, and leave the pivots as they come."""
        begin_phase(team, "analysis", 0)
        if self.factors is None:
            self.factors = prepare(self, pivoting_of(self, optional), team)
        return UNFIT if self.factors is None else self.factors.factor(team)

    cdef int move_to(self, Strategy following, Evidence evidence) except -1:
        """Keep what can be kept of the attempt that has failed."""
        cdef bint raises_level = evidence != STALE and following.route == self.strategy.route
        if evidence != UNFIT:
            logger.info("%s: on to %s, level '%s'", FINDINGS[<int>evidence],
                        ROUTES[<int>following.route],
                        "strict" if following.strict else LEVELS[<int>following.level])
            self.outcome = RENEWED if same_rung(following, self.strategy) else CLIMBED
        self.strategy = following
        if not (raises_level and self.factors is not None
                and self.factors.raise_level(pivoting_of(self, False))):
            self.factors = None
        return self.renew_plans() if evidence == STALE else 0

    cdef int run(self, Team team) except -1:
        cdef Evidence evidence
        cdef Strategy following
        while True:  # next_strategy says why this ends
            self.highest = self.strategy
            evidence = self.attempt(False, team)
            if evidence == SOUND:
                if self.has_trusted_signs(team):
                    return self.confirm_rank(team)
                evidence = DOUBT
            if evidence != UNFIT and (self.strategy.reuse == REPLAY or (
                    self.planner.has_foreign_order and self.strategy.reuse != AFRESH)):
                evidence = STALE  # the order may be at fault, and not the rung
            following = next_strategy(self.strategy, evidence, self.settings.forced, self.highest)
            if following.route == NO_ROUTE:
                break
            self.move_to(following, evidence)
        if evidence != DOUBT:
            raise LinAlgError("K cannot be factored: its pivots overflow or underflow")
        return 0

    cdef bint has_trusted_signs(self, Team team) except -1:
        """Whether the signs of the nonzero pivots stand, if need be after declaring zeros."""
        if self.factors.margin >= CERTAIN_MARGIN:  # spares a tiny K the making of a System
            return True
        begin_phase(team, "checks", 0)
        if is_trusted(factored(self.matrix, self.factors), team):
            return True
        return (self.factors.declare_zeros(team)
                and is_trusted(factored(self.matrix, self.factors), team))

    cdef bint has_true_zeros(self, Team team) except -1:
        if (self.factors.zero <= self.factors.surely_zero
                or self.factors.zero == self.settings.proven_zeros):
            return True
        return has_null_vectors(factored(self.matrix, self.factors), CONSISTENT, team)

    cdef Climb second_opinion(self, Strategy first, Evidence evidence):
        cdef Strategy strategy = next_strategy(first, evidence, self.settings.forced, self.highest)
        return new_climb(self.matrix, self.planner, self.settings, strategy)

    cdef int confirm_rank(self, Team team) except -1:
        """Where a zero pivot is not K's own, try other scalings. A trusted pivot is not zero, so
        of two verdicts the higher rank is the better.

        Some zeros stay unproven, as where K's diagonal is the noise of a shift by an eigenvalue.
        If the balanced scale confirms their number, they owe nothing to the units of K's rows.
        """
        cdef Strategy first = self.strategy
        cdef Evidence evidence
        cdef Climb other
        cdef bint proven
        self.certain = self.has_true_zeros(team)
        if self.certain:
            return 0
        if first.route != SPARSE:
            other = self.second_opinion(first, UNPROVEN_ZERO)
            other.run(team)  # on the sparse route, so it does not come here again
            self.certain, self.highest = other.certain, other.highest
            return self.adopt(other)
        for evidence in (UNPROVEN_ZERO, DISPUTED_RANK):
            other = self.second_opinion(first, evidence)
            if other.attempt(True, team) != SOUND or not other.has_trusted_signs(team):
                continue
            logger.info("%d zero pivots are not all K's own, and level '%s' finds %d",
                        self.factors.zero, LEVELS[<int>other.strategy.level], other.factors.zero)
            if other.factors.zero > self.factors.zero:
                continue
            proven = other.has_true_zeros(team)
            self.certain = proven or (other.strategy.level == BALANCED
                                      and other.factors.zero == self.factors.zero)
            if proven or other.factors.zero < self.factors.zero:
                self.adopt(other)
            if self.certain:
                break
        return 0

    cdef int adopt(self, Climb other) except -1:
        self.factors, self.strategy, self.outcome = other.factors, other.strategy, CLIMBED
        return 0


cdef Climb new_climb(Matrix K, Planner planner, Settings settings, Strategy strategy):
    cdef Climb climb = Climb.__new__(Climb)
    climb.matrix, climb.planner, climb.settings, climb.strategy = K, planner, settings, strategy
    climb.outcome = FIRST_TRY
    return climb
