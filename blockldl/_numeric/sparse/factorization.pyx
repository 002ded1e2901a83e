"""The sparse route with one kind of pivots: scale, run the fronts, audit the pivots."""

cimport cython
from libc.math cimport INFINITY

from blockldl._analysis.ordering.matching cimport match_and_scale
from blockldl._analysis.symbolic.fronts cimport plan_fronts
from blockldl._analysis.symbolic.tree cimport Tree, new_tree
from blockldl._matrix.scaling cimport balance, equilibrate, has_dense_rows, shrink_dense_rows
from blockldl._numeric.factorization cimport (
    BALANCED, DELAYS, EQUILIBRATED, FIXED, GROWTH, HASTY, MATCHING_BASED, PATIENT, SOUND, STALE,
    UNFIT, UNLIMITED,
)
from blockldl._numeric.sparse.multifrontal cimport new_multifrontal
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport begin_phase, between_passes
from blockldl._runtime.tolerances cimport (
    NEGLIGIBLE, NOT_WORTH_DELAY, SAFE_MARGIN, STABLE_DROP, STABLE_GROWTH, STRICT_ZERO_SIZE,
    ZERO_SIZE,
)
from blockldl._runtime.types cimport idx

# The usual trade of growth against delays, from Duff and Reid on.
cdef double DEFAULT_THRESHOLD = 0.01
cdef double STRICT_THRESHOLD = 0.5  # the highest at which a pivot always exists

# Delays may cost about what the next strategy would: its own factorization, with more fill
# (benchmark: maros).
cdef double DELAY_FLOPS_PER_FLOP = 2
# ... and its matching and ordering, for an entry of K (benchmark: maros).
cdef double DELAY_FLOPS_PER_ENTRY = 300
cdef double PATIENT_FACTOR = 10  # times that, where giving up leaves no better way
cdef double FREE_PATIENT_FLOPS = 1e9  # a tenth of a second, which the right rank is always worth
# Over K, for a hasty matching. Rows that compete for a few columns make its work quadratic
# (benchmark: redundancy).
cdef double MATCHING_PASSES = 500
cdef double REUSED_FILL = 1.5  # over the first run's entries: delays only ever add fill


@cython.no_gc
cdef class SparseFactorization(DirectFactorization):
    cdef SparsePlan first_plan(self, Team team):
        """None if there is none for these pivots. It also sets the scale to start from."""
        if self.pivoting.kind == FIXED:
            return self.planner.fixed(team)
        self.scale, self.scale_work = self.pool.ones(self.n), self.pool.reals(self.n)
        if has_dense_rows(self.matrix):
            self.shrink = self.pool.ones(self.n)
        if self.pivoting.kind == EQUILIBRATED:
            return self.planner.pivoting(team)
        cdef Pool scratch = Pool.__new__(Pool)
        cdef idx* partner = scratch.indices(self.n)
        # A matching would magnify a tail's rows of rounding errors, so there it only pairs.
        cdef double* matching_scale = self.scale_work if self.audit.inherited else self.scale
        cdef double budget = MATCHING_PASSES * self.matrix.nnz
        self.surely_zero = match_and_scale(
            self.matrix, matching_scale, partner, scratch.indices(self.n),
            budget if self.pivoting.patience == HASTY else INFINITY, team)
        if self.surely_zero < 0:
            return None
        if self.pivoting.kind == BALANCED:
            balance(self.matrix, self.scale, team)
        return self.planner.paired(partner, team)

    cdef bint adopt_last_pivots(self, bint as_fixed, Team team) except -1:
        """Plan for their sequence. False if that has too much fill."""
        cdef Tree tree = new_tree(self.n)
        cdef idx j
        tree.paired = <char*>tree.pool.take(self.n, 1)
        for j in range(self.n):
            tree.order[j], tree.paired[j] = self.factors.perm[j], self.factors.e[j] != 0
        tree.grow(self.matrix, self.nnz, team)
        for j in range(self.n):
            if tree.paired[j]:  # inverse(pivot) mixes the two columns, so both have all their rows
                tree.below[j] = tree.below[j + 1] + 1
        cdef SparsePlan plan = plan_fronts(self.matrix, tree, as_fixed, team)
        if plan.entries > REUSED_FILL * self.first_nnz:
            return False
        self.plan, self.is_reordered = plan, True
        return True

    cdef int order_by_last_pivots(self, Team team) except -1:
        return self.adopt_last_pivots(False, team)

    cdef int reuse_pivots(self, Team team) except -1:
        """Without a search there is no need for a scale, but to judge the 2x2 pivots."""
        cdef double* ratios = self.scale_work
        cdef idx j
        if not self.searches:
            return 0
        self.has_reusable_pivots = self.adopt_last_pivots(True, team)
        if self.has_reusable_pivots:
            for j in range(self.n):
                if self.plan.paired[j]:
                    ratios[j] = self.scale[self.plan.order[j + 1]] / self.scale[self.plan.order[j]]
            self.searches, self.scale, self.audit.pair_ratios = False, NULL, ratios
        return 0

    cdef double delay_budget(self, bint has_old_matching) noexcept:
        """The flops that delays may add before the run gives up."""
        cdef double budget = (DELAY_FLOPS_PER_FLOP * self.plan.flops
                              + DELAY_FLOPS_PER_ENTRY * self.matrix.nnz)
        if self.pivoting.patience == UNLIMITED:
            return budget if has_old_matching else INFINITY  # a fresh matching may cure them
        if self.pivoting.patience == PATIENT:
            return PATIENT_FACTOR * budget + FREE_PATIENT_FLOPS
        return budget

    cdef PivotTest pivot_test(self) noexcept:
        cdef double given = self.pivoting.threshold
        cdef PivotTest test = PivotTest(STRICT_THRESHOLD, NEGLIGIBLE, 0, self.shrink,
                                        self.plan.order)
        if not self.pivoting.strict:
            test.threshold = min(given, STRICT_THRESHOLD) if given >= 0 else DEFAULT_THRESHOLD
            test.not_worth_delay = NOT_WORTH_DELAY if self.pivoting.kind == EQUILIBRATED else 0
        return test

    cdef int rescale(self, Team team) except -1 nogil:
        """For the present values, starting from the last equilibration."""
        cdef idx j
        if self.shrink:
            for j in range(self.n):
                self.scale[j] /= self.shrink[j]
                self.shrink[j] = 1
        equilibrate(self.matrix, self.audit.inherited, self.scale, self.scale_work, team)
        if self.shrink:
            shrink_dense_rows(self.matrix, self.scale, self.shrink)
        return 0

    cdef Evidence run(self, bint has_old_matching, Team team) except *:
        cdef Evidence evidence
        team.engage(self.plan.flops)
        begin_phase(team, "factorization", self.plan.flops)
        if (self.numeric is None or self.numeric.plan is not self.plan
                or self.numeric.threads != team.size):
            self.numeric = self.factors = None
            self.numeric = new_multifrontal(self.plan, self.searches, team.size)
            self.factors = self.numeric.factors
        if self.searches:
            between_passes(team)
            with nogil:
                self.rescale(team)
            self.numeric.test = self.pivot_test()
            self.numeric.delay_budget = self.delay_budget(has_old_matching)
        self.numeric.guard = self.guard
        evidence = self.numeric.factor(self.matrix.values, self.shift, self.scale, team)
        self.delayed = self.numeric.delayed
        return self.finish(0 if self.searches else -1, team) if evidence == SOUND else evidence

    cdef Evidence factor(self, Team team) except *:
        cdef Evidence evidence
        self.surely_zero = 0
        if self.plan is not None:
            return self.factor_again(team)
        self.plan = self.first_plan(team)
        if self.plan is None:
            # What cures those cures a slow matching.
            return DELAYS if self.surely_zero < 0 else UNFIT
        evidence = self.run(False, team)
        self.first_nnz = self.nnz
        return evidence

    cdef Evidence factor_again(self, Team team) except *:
        """A failure is blamed on whatever rests on earlier values: a scale, a matching or an order.

        Many scales equilibrate one matrix, and one that suited other values can hide sound pivots.
        So only a scale made from these values may decide a rank.
        """
        cdef bint has_old_matching = self.pivoting.kind >= MATCHING_BASED
        cdef bint has_old_scale = self.pivoting.kind > FIXED
        cdef Evidence evidence
        if self.searches and not has_old_matching and self.is_nearly_singular():
            self.forget_scale()
            has_old_scale = False
        evidence = self.run(has_old_matching, team)
        if (has_old_matching or self.is_reordered) and (
                evidence != SOUND or self.nnz > REUSED_FILL * self.first_nnz):
            return STALE
        if evidence == SOUND and has_old_scale and self.is_nearly_singular():
            return STALE
        return evidence

    cdef bint can_repeat(self) noexcept:
        """A guard that has replaced nothing is all zeros, which guard nothing."""
        return self.audit.mass != NULL and not self.perturbed

    cdef bint repeat(self, Pool scratch, Team team) except -1 nogil:
        if self.searches:
            self.rescale(team)
        self.numeric.eliminate(self.matrix.values, self.shift, self.scale, team)
        if self.numeric.evidence != SOUND or self.numeric.out_of_memory:
            return False
        return (self.audit_and_invert(0 if self.searches else -1, scratch, team)
                and not (self.pivoting.kind > FIXED and self.is_nearly_singular()))

    cdef bint is_nearly_singular(self) noexcept nogil:
        return self.zero or self.margin < SAFE_MARGIN

    cdef void forget_scale(self) noexcept:
        cdef idx j
        for j in range(self.n):
            self.scale[j] = 1
            if self.shrink:
                self.shrink[j] = 1

    cdef bint reuses_pivots(self) noexcept:
        return self.pivoting.kind > FIXED and not self.searches

    cdef bint declare_zeros(self, Team team) except -1:
        """That is sound where L is bounded and K scaled."""
        cdef double size = STRICT_ZERO_SIZE if self.pivoting.strict else ZERO_SIZE
        return self.searches and self.finish(size, team) == SOUND

    cdef Evidence cause_of(self, Evidence symptom) noexcept:
        if self.reuses_pivots():
            return STALE
        return GROWTH if self.zero else symptom  # what the zero pivots dropped

    cdef bint is_stable(self) except -1:
        if not self.searches:
            return self.growth(self.matrix) <= STABLE_GROWTH
        return self.pivoting.strict or self.audit.dropped <= STABLE_DROP

    def statistics(self):
        kind = ("fixed", "equilibrated", "matched", "matched")[<int>self.pivoting.kind]
        return {
            "method": "sparse",
            "blocks": 0,
            "tail_size": self.n,
            "tail": "sparse",
            "pivoting": "strict" if self.pivoting.strict else kind,
            "two_by_two": self.factors.two_by_two,
            "delayed": self.delayed,
            "growth": self.growth(self.matrix),
            "nbytes": (self.pool.bytes + self.numeric.bytes()
                       + (self.plan.pool.bytes if self.is_reordered else 0)),
        }


cdef Factorization new_sparse(Matrix K, Planner planner, Pivoting pivoting,
                              const double* inherited):
    """inherited is the mass that a tail's rows bring from the block stage, or NULL."""
    cdef SparseFactorization self = SparseFactorization.__new__(SparseFactorization)
    self.pool, self.n, self.matrix = Pool.__new__(Pool), K.n, K
    self.planner, self.pivoting, self.audit.inherited = planner, pivoting, inherited
    self.searches = pivoting.kind > FIXED
    # A threshold that the user or strict pivoting sets must hold for every K.
    self.has_reusable_pivots = self.searches and pivoting.threshold < 0 and not pivoting.strict
    return self


cdef Factorization new_sparse_with_shift(Matrix K, Planner planner, const double* shift):
    """Of K + diag(shift), with fixed pivots. shift is read in each run."""
    cdef SparseFactorization self = new_sparse(K, planner, Pivoting(FIXED, False, -1, HASTY), NULL)
    self.shift = shift
    return self
