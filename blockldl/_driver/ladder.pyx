"""Climb the ladder of strategies until the inertia is beyond doubt."""

cimport cython

from blockldl._analysis.planner cimport new_planner
from blockldl._analysis.zeros cimport find_zeros
from blockldl._driver.strategy cimport (
    BLOCK, NO_ROUTE, ONE_FRONT, SPARSE, next_strategy, second_opinion,
)
from blockldl._driver.trust cimport has_null_vectors, is_settled
from blockldl._numeric.block.factorization cimport new_block
from blockldl._numeric.dense.factorization cimport TINY_ORDER, new_one_front
from blockldl._numeric.factorization cimport DOUBT, FIXED, PIVOTED, SOUND, STALE, UNFIT, Pivoting
from blockldl._numeric.sparse.factorization cimport new_sparse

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
cdef tuple LEVELS = ("fixed", "equilibrated", "matched")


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
    cdef Evidence attempt(self, bint optional, Team team) except *:
        """Factor by the present strategy, and leave the pivots as they come."""
        if self.factors is None:
            self.factors = prepare(self, pivoting_of(self, optional), team)
        return UNFIT if self.factors is None else self.factors.factor(team)

    cdef int run(self, Team team) except -1:
        cdef Evidence evidence
        cdef Strategy following
        while True:  # next_strategy only climbs
            evidence = self.attempt(False, team)
            if evidence == SOUND:
                if is_settled(self.matrix, self.factors, team):
                    self.certain = True
                    return self.confirm_rank(team)
                evidence = DOUBT
            if self.borrowed and evidence != UNFIT:
                evidence = STALE
            following = next_strategy(self.strategy, evidence, self.settings.forced)
            if following.route == NO_ROUTE:
                break
            if evidence == STALE:
                self.planner = replanned(self)
                self.borrowed = False
            elif evidence == UNFIT:
                following.fresh = self.strategy.fresh
            if evidence != UNFIT:
                self.slipped |= evidence != STALE
                logger.info("%s: on to %s, level '%s'", FINDINGS[<int>evidence],
                            ROUTES[<int>following.route],
                            "strict" if following.strict else LEVELS[<int>following.level])
            stays = evidence != STALE and following.route == self.strategy.route
            self.strategy = following
            if not (stays and self.factors is not None
                    and self.factors.raise_level(pivoting_of(self, False))):
                self.factors = None
        if evidence != DOUBT:
            raise LinAlgError("K cannot be factored: its pivots overflow or underflow")
        return 0

    cdef int confirm_rank(self, Team team) except -1:
        """A pivot that is trusted is not zero, so of two verdicts the higher rank is right."""
        cdef Factorization own = self.factors
        if own.zero <= own.surely_zero or has_null_vectors(self.matrix, own, team):
            return 0
        cdef Climb other = new_climb(self.matrix, self.planner, self.settings,
                                     second_opinion(self.strategy))
        cdef bint wins
        if self.strategy.route != SPARSE:
            other.run(team)  # on the sparse route, so it does not come here again
            wins = other.factors.negative != own.negative or other.factors.zero != own.zero
        else:
            other.certain = (other.attempt(True, team) == SOUND
                             and is_settled(self.matrix, other.factors, team))
            if not other.certain:
                return 0
            logger.info("%d zero pivots, and %d with the other scaling", own.zero,
                        other.factors.zero)
            wins = other.factors.zero < own.zero or (other.factors.zero == own.zero
                                                     and other.strategy.level == PIVOTED)
        if wins:
            self.factors, self.strategy, self.certain = other.factors, other.strategy, other.certain
            self.slipped = True
        return 0


cdef Planner replanned(Climb climb):
    """A planner for the present zeros."""
    cdef Planner old = climb.planner
    zeros = find_zeros(old.pattern, climb.matrix.values)
    if not climb.borrowed and old.zeros.equals(zeros, old.pattern):
        return old
    return new_planner(old.pattern, zeros, old.ordering)


cdef Climb new_climb(Matrix K, Planner planner, Settings settings, Strategy strategy):
    cdef Climb climb = Climb.__new__(Climb)
    climb.matrix, climb.planner, climb.settings, climb.strategy = K, planner, settings, strategy
    return climb
