"""Climb the ladder of strategies until the inertia is beyond doubt."""

cimport cython

from blockldl._analysis.planner cimport new_planner
from blockldl._driver.factored cimport factored
from blockldl._driver.strategy cimport (
    BLOCK, NO_ROUTE, ONE_FRONT, SPARSE, next_strategy, second_opinion,
)
from blockldl._matrix.zeros cimport find_zeros
from blockldl._numeric.block.factorization cimport new_block
from blockldl._numeric.dense.factorization cimport TINY_ORDER, new_one_front
from blockldl._numeric.factorization cimport BALANCED, DOUBT, FIXED, SOUND, STALE, UNFIT, Pivoting
from blockldl._numeric.sparse.factorization cimport new_sparse
from blockldl._verdicts.contraction cimport is_trusted
from blockldl._verdicts.null_vectors cimport has_null_vectors
from blockldl._verdicts.tolerances cimport CERTAIN_MARGIN, CONSISTENT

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
    cdef Evidence attempt(self, bint optional, Team team) except *:
        """Factor by the present strategy, and leave the pivots as they come."""
        if self.factors is None:
            self.factors = prepare(self, pivoting_of(self, optional), team)
        return UNFIT if self.factors is None else self.factors.factor(team)

    cdef int run(self, Team team) except -1:
        cdef Evidence evidence
        cdef Strategy following
        while True:  # next_strategy only climbs
            evidence, self.highest = self.attempt(False, team), self.strategy
            if evidence == SOUND:
                if self.has_trusted_signs(team):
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

    cdef bint has_trusted_signs(self, Team team) except -1:
        """Whether the signs of the nonzero pivots stand, if need be after declaring zeros."""
        if self.factors.margin >= CERTAIN_MARGIN:  # spares a tiny K the making of a System
            return True
        if is_trusted(factored(self.matrix, self.factors), team):
            return True
        return (self.factors.declare_zeros(team)
                and is_trusted(factored(self.matrix, self.factors), team))

    cdef bint has_true_zeros(self, Team team) except -1:
        if self.factors.zero <= self.factors.surely_zero:
            return True
        return has_null_vectors(factored(self.matrix, self.factors), CONSISTENT, team)

    cdef int confirm_rank(self, Team team) except -1:
        """Where a zero pivot is not K's own, try other scalings. A trusted pivot is not zero, so
        of two verdicts the higher rank is the better.

        Some zeros stay unproven, as where K's diagonal is the noise of a shift by an eigenvalue.
        If the balanced scale confirms their number, they owe nothing to the units of K's rows.
        """
        cdef Climb other
        cdef Strategy opinions[2]
        cdef int turn
        cdef bint proven
        self.certain = self.has_true_zeros(team)
        if self.certain:
            return 0
        opinions[0] = second_opinion(self.strategy)
        opinions[1] = Strategy(SPARSE, self.strategy.strict, BALANCED, True)
        if self.strategy.route != SPARSE:
            other = new_climb(self.matrix, self.planner, self.settings, opinions[0])
            other.run(team)  # on the sparse route, so it does not come here again
            self.certain, self.highest = other.certain, other.highest
            return self.adopt(other)
        for turn in range(2):
            other = new_climb(self.matrix, self.planner, self.settings, opinions[turn])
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
        self.factors, self.strategy, self.slipped = other.factors, other.strategy, True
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
