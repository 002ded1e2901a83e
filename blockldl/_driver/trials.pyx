"""Try one strategy after another until the inertia is beyond doubt.

This file does the work and gathers the evidence. strategy.pyx says what to try next.
"""

cimport cython

from blockldl._analysis.planner cimport new_planner
from blockldl._driver.resumption cimport (
    AFRESH, ESCALATED, FIRST_TRY, PIVOT_SEQUENCE, PIVOTS_AS_ORDER, RENEWED, REUSED,
)
from blockldl._driver.strategy cimport (
    BLOCKS_STRICT, NO_STRATEGY, ONE_FRONT, SHIFTED, SHIFTED_BALANCED, SHIFTED_UNIFORMLY,
    SIGNED, SPARSE_FIXED, SPARSE_MATCHING, STRICT_BALANCED, STRICT_MATCHING, next_strategy,
    pivoting_of,
)
from blockldl._matrix.zeros cimport find_zeros
from blockldl._numeric.block.factorization cimport new_block
from blockldl._numeric.dense.factorization cimport TINY_ORDER, new_one_front
from blockldl._numeric.factored cimport factored
from blockldl._numeric.factorization cimport (
    DOUBT, SOUND, STALE, UNFIT, UNPROVEN_ZERO, Pivoting,
)
from blockldl._numeric.sparse.factorization cimport new_sparse
from blockldl._numeric.sparse.perturbed cimport new_in_foreign_order, new_signed
from blockldl._numeric.sparse.shifted cimport BALANCING, EQUILIBRATING, UNIFORM, new_shifted
from blockldl._runtime.team cimport begin_phase
from blockldl._runtime.tolerances cimport CERTAIN_MARGIN
from blockldl._verdicts.contraction cimport is_trusted
from blockldl._verdicts.null_vectors cimport has_null_vectors

from blockldl._runtime.log import logger

# By Evidence.
cdef tuple FINDINGS = (
    None, None, "what was kept from earlier values no longer serves", "the blocks are unsound",
    "the constraints' diagonal is too large to leave out", "a pivot is zero or overflows",
    "too many pivots are delayed", "the inertia is in doubt",
    "the zero pivots are not all K's own", "no gap sets the smallest eigenvalues apart",
)

# Times the entries of shifted factors. A refactor then takes over twice as long as by two shifts
# (benchmark: redundancy).
cdef double COSTLY_FILL = 1.5
cdef double FEW_ENTRIES = 1e4  # of L: a fraction of a millisecond, for which exact factors are kept


cdef inline Pivoting pivoting(Trials trials) noexcept:
    return pivoting_of(trials.strategy, trials.settings.threshold, trials.settings.forced)


cdef Factorization prepare(Trials trials, Team team):
    """None if the strategy does not apply."""
    cdef Settings* settings = &trials.settings
    cdef Strategy strategy = trials.strategy
    cdef Matrix K = trials.matrix
    if strategy <= BLOCKS_STRICT:
        if settings.may_use_blocks:
            return new_block(K, trials.planner, pivoting(trials), settings.forced, team)
    elif strategy == ONE_FRONT:
        if settings.may_skip_analysis and 0 < K.n <= TINY_ORDER:
            return new_one_front(K)
    elif strategy == SIGNED:
        if trials.pivot_signs is not None:
            return new_signed(K, trials.planner, trials.pivot_signs)
    elif strategy == SHIFTED_UNIFORMLY:
        return new_shifted(K, trials.planner, UNIFORM)
    elif strategy in (SHIFTED, SHIFTED_BALANCED):
        trials.may_shift = False
        return new_shifted(K, trials.planner, EQUILIBRATING if strategy == SHIFTED else BALANCING)
    elif strategy != SPARSE_FIXED or settings.threshold < 0:
        if strategy == SPARSE_FIXED and trials.planner.has_foreign_order and trials.may_perturb:
            return new_in_foreign_order(K, trials.planner)
        return new_sparse(K, trials.planner, pivoting(trials), NULL)
    return None


@cython.final
@cython.no_gc
@cython.freelist(2)
cdef class Trials:
    cdef int resume(self, Factorization factors, Team team) except -1:
        """Start from the last call's factors, which are of this strategy and this Matrix."""
        self.factors, self.outcome = factors, REUSED
        if self.reuse == PIVOTS_AS_ORDER:
            factors.order_by_last_pivots(team)
        elif self.reuse == PIVOT_SEQUENCE:
            factors.reuse_pivots(team)
        return 0

    cdef int renew_plans(self) except -1:
        """Make sure that the plans and their order are for the present zeros."""
        cdef Planner old = self.planner
        zeros = find_zeros(old.pattern, self.matrix.values)
        if old.has_foreign_order or not old.zeros.equals(zeros, old.pattern):
            self.planner = new_planner(old.pattern, zeros, old.ordering)
        return 0

    cdef Evidence attempt(self, Team team) except *:
        """Factor by the present strategy, and leave the pivots as they come."""
        begin_phase(team, "analysis", 0)
        if self.factors is None:
            self.factors = prepare(self, team)
        return UNFIT if self.factors is None else self.factors.factor(team)

    cdef bint has_trusted_signs(self, Team team) except -1:
        """Whether the signs of the nonzero pivots stand, if need be after declaring zeros."""
        if self.factors.margin >= CERTAIN_MARGIN:  # spares a tiny K the making of a System
            return True
        begin_phase(team, "checks", 0)
        if is_trusted(factored(self.matrix, self.factors), team):
            return True
        return (self.factors.declare_zeros(team)
                and is_trusted(factored(self.matrix, self.factors), team))

    cdef bint has_costly_zeros(self, Team team) except -1:
        """Whether these factors owe much of their fill to redundant rows."""
        if not (self.may_shift and self.factors.zero and not self.was_singular
                and self.strategy > SHIFTED_BALANCED and self.factors.nnz > FEW_ENTRIES):
            return False
        return self.factors.nnz > COSTLY_FILL * self.planner.for_full_diagonal().fixed(team).entries

    cdef bint tries_shifts(self, Team team) except -1:
        """Take shifted factors if they settle the inertia. They are the cheapest for a singular K,
        but their solves are slow, so they are tried only once pivoting has shown its price."""
        cdef Trials other = new_trials(self.matrix, self.planner, self.settings, SHIFTED)
        self.may_shift = False
        while other.strategy <= SHIFTED_BALANCED:
            evidence = other.attempt(team)
            if evidence == SOUND and other.factors.zero <= self.most_zeros:
                logger.info("two shifts find %d zero eigenvalues", other.factors.zero)
                self.factors, self.strategy, self.outcome = other.factors, other.strategy, ESCALATED
                return True
            other.strategy, other.factors = next_strategy(other.strategy, evidence, False), None
        logger.info("two shifts do not settle the rank")
        return False

    cdef Evidence judge(self, Team team) except *:
        """Trusted signs bound the rank from below, and null vectors bound it from above.

        Either scaling can shrink sound pivots to nothing: equilibration under barrier terms, a
        matching along the paths that redundant rows force. So of two ranks the higher is right.
        """
        if not self.has_trusted_signs(team):
            if self.strategy == STRICT_MATCHING and self.best is None:
                self.best, self.best_strategy = self.factors, self.strategy
            return DOUBT
        cdef idx zero = self.factors.zero
        self.most_zeros = min(self.most_zeros, zero)
        if self.has_costly_zeros(team) and self.tries_shifts(team):
            return SOUND
        if zero == self.most_zeros and (
                zero <= self.factors.surely_zero or zero == self.proven_zeros
                or has_null_vectors(factored(self.matrix, self.factors), team)):
            return SOUND
        if not self.is_best_trusted or zero < self.best.zero:
            self.best, self.best_strategy, self.is_best_trusted = self.factors, self.strategy, True
        elif self.strategy == STRICT_BALANCED and zero == self.best.zero == self.most_zeros:
            # Some zeros stay unproven, as where K's diagonal is the noise of a shift by an
            # eigenvalue. If this scale confirms their number, they owe nothing to K's units.
            self.factors, self.strategy = self.best, self.best_strategy
            return SOUND
        return UNPROVEN_ZERO

    cdef int move_on(self, Evidence evidence) except -1:
        """After a failure: the same strategy without what it has reused, or else a later one."""
        if evidence != UNFIT and self.reuse != AFRESH and (
                evidence == STALE or self.reuse == PIVOT_SEQUENCE
                or self.planner.has_foreign_order):
            logger.info(FINDINGS[<int>STALE])
            self.factors, self.reuse, self.outcome = None, AFRESH, RENEWED
            return self.renew_plans()
        self.strategy = next_strategy(self.strategy, evidence, self.settings.forced)
        if evidence != UNFIT:
            logger.info("%s: on to '%s'", FINDINGS[<int>evidence],
                        (<object>self.strategy).name.lower())
            self.reuse, self.outcome, self.was_singular = AFRESH, ESCALATED, False
        if evidence == STALE:
            self.factors = None
            return self.renew_plans()
        if self.strategy > BLOCKS_STRICT or not self.factors.change_pivoting(pivoting(self)):
            self.factors = None
        return 0

    cdef int run(self, Team team) except -1:
        """factors stays None if every strategy's pivots overflow or underflow."""
        cdef Evidence evidence
        while self.strategy != NO_STRATEGY:  # each turn stops reusing, or takes a later strategy
            evidence = self.attempt(team)
            if evidence == SOUND:
                evidence = self.judge(team)
            self.certain = evidence == SOUND or (
                self.may_shift and self.strategy >= SPARSE_MATCHING and evidence != STALE
                and self.tries_shifts(team))
            if self.certain:
                return 0
            self.move_on(evidence)
        self.factors, self.strategy = self.best, self.best_strategy
        return 0


cdef Trials new_trials(Matrix K, Planner planner, Settings settings, Strategy first):
    cdef Trials trials = Trials.__new__(Trials)
    trials.matrix, trials.planner, trials.settings, trials.strategy = K, planner, settings, first
    trials.reuse, trials.outcome, trials.most_zeros = AFRESH, FIRST_TRY, K.n
    return trials
