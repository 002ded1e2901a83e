"""The block route: search the blocks for their pivots, apply the updates, then factor the tail."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.string cimport memset

from blockldl._analysis.blocks.plan cimport BlockPlan, lay_out_blocks
from blockldl._matrix.storage cimport first_at_least
from blockldl._numeric.block.pieces cimport block_pieces
from blockldl._numeric.block.pivots cimport Pivots
from blockldl._numeric.block.reduce cimport Reduction, new_reduction
from blockldl._numeric.block.regularized cimport Unregularized, is_regularized
from blockldl._numeric.block.solve cimport block_solve, block_workspace
from blockldl._numeric.block.stage cimport Findings, Stage, new_stage
from blockldl._numeric.dense.factorization cimport (
    DenseFactorization, allow_pivoting, new_dense_tail,
)
from blockldl._numeric.factorization cimport (
    BAD_BLOCKS, DELAYS, DOUBT, FIXED, MATCHING_BASED, PERTURBED, SOUND, STALE, UNFIT, Evidence,
)
from blockldl._numeric.sparse.factorization cimport new_sparse
from blockldl._runtime.memory cimport Pool, require_room_for_factors
from blockldl._runtime.team cimport begin_phase
from blockldl._runtime.tolerances cimport MAX_COMPLEMENT_GROWTH, REDUNDANT, SAFE_MARGIN
from blockldl._runtime.types cimport idx, off

from blockldl._numeric.block.explicit import block_factors, block_pivots
from blockldl._runtime.log import logger

cdef double DEFAULT_GUARD = 0.1  # the usual threshold of sparse LU, which the search is on A
# A flop here takes as long as that many in a product (benchmark: threads).
cdef double SEARCH_SLOWNESS = 4


@cython.final
@cython.no_gc
cdef class BlockFactorization(Factorization):
    cdef Planner planner
    cdef Pivoting pivoting  # its threshold is the blocks' guard, the rest is for the tail
    cdef bint forced  # the user asked for this route
    cdef Stage stage
    cdef bint searched  # the stage is up to date, and only the tail is being tried again
    cdef double growth
    cdef double stage_margin  # of the constraints' pivots, in rounding units

    cdef BlockPlan plan  # for the ranks that the search found
    cdef Planner tail_planner
    cdef Reduction reduction
    cdef Factorization tail
    cdef DenseFactorization dense_tail  # the same, if it is dense
    cdef Pool tail_pool
    cdef double* tail_mass
    cdef double* tail_scratch
    cdef Unregularized unregularized  # if inexact

    cdef Evidence factor(self, Team team) except *:
        cdef Pool scratch
        cdef Evidence evidence
        team.engage(SEARCH_SLOWNESS * self.plan.coupling.flops)
        begin_phase(team, "blocks", 0)
        evidence = SOUND if self.searched else self.logged_search(team)
        self.searched = False
        if evidence != SOUND:
            return PERTURBED if self.inexact and evidence == BAD_BLOCKS else evidence
        self.prepare_tail()
        with nogil:
            self.form_tail(team)
        evidence = self.tail.factor(team)
        if evidence != SOUND:  # a tail that 1x1 pivots cannot serve needs what cures delays
            return DELAYS if evidence == UNFIT else evidence
        self.count()
        if self.inexact:
            self.unregularized = Unregularized(self.stage, self.tail)
            scratch = Pool.__new__(Pool)
            with nogil:
                if not self.may_leave_out_diagonal(scratch, team):
                    return PERTURBED
        return SOUND if self.forced or self.tail.zero == 0 else DOUBT

    cdef bint can_repeat(self) noexcept:
        return self.tail.can_repeat()

    cdef bint repeat(self, Pool scratch, Team team) except -1 nogil:
        cdef bint was_inexact = self.inexact
        if not (self.search(team) == SOUND and self.inexact == was_inexact
                and self.plan_fits(self.pivoting.kind < MATCHING_BASED)):
            return False
        self.form_tail(team)
        if not self.tail.repeat(scratch, team):
            return False
        self.count()
        return not self.inexact or self.may_leave_out_diagonal(scratch, team)

    cdef int search(self, Team team) except -1 nogil:
        """Find every block's pivots, and return the Evidence."""
        cdef double guard = self.pivoting.threshold
        cdef Findings findings
        self.stage.search(guard if guard >= 0 else DEFAULT_GUARD, &findings, team)
        self.growth, self.inexact = findings.growth, is_regularized(self.stage)
        self.stage_margin = findings.margin * REDUNDANT / DBL_EPSILON
        if findings.stale:
            return STALE
        if self.inexact and self.stage.rank < self.stage.row_count:
            return PERTURBED
        if findings.margin >= SAFE_MARGIN and self.has_bearable_growth():
            return SOUND
        return BAD_BLOCKS

    cdef bint has_bearable_growth(self) noexcept nogil:
        return self.growth <= MAX_COMPLEMENT_GROWTH or self.forced

    cdef Evidence logged_search(self, Team team) except *:
        cdef Evidence evidence
        with nogil:
            evidence = <Evidence>self.search(team)
        if evidence == BAD_BLOCKS and self.has_bearable_growth():
            logger.info("the rank of a constraint block is in doubt")
        elif evidence == BAD_BLOCKS:
            logger.info("growth of %.3g in the constraint blocks is too large", self.growth)
        return evidence

    cdef int form_tail(self, Team team) except -1 nogil:
        cdef double* dense = NULL if self.dense_tail is None else self.dense_tail.values
        self.stage.weigh_tail(self.tail_mass)
        return self.reduction.form(dense, team)

    cdef bint may_leave_out_diagonal(self, Pool scratch, Team team) except -1 nogil:
        return (not self.zero and self.margin >= SAFE_MARGIN
                and self.unregularized.serves(scratch, team))

    cdef bint plan_fits(self, bint may_be_dense) noexcept nogil:
        """Whether the plan is for the ranks that the search found, and this kind of tail."""
        cdef idx b
        for b in range(self.plan.partition.block_count):
            if self.plan.rank_of(b) != self.stage.pivots[b].rank:
                return False
        return (may_be_dense and self.plan.is_nearly_full) == (self.plan.tail is None)

    cdef int prepare_tail(self) except -1:
        """Make whatever is missing of the tail's plan, its Reduction and its Factorization."""
        cdef bint dense, may_be_dense = self.pivoting.kind < MATCHING_BASED
        cdef idx b, size = self.stage.tail_size
        cdef idx* ranks
        cdef Pivoting for_tail
        if not self.plan_fits(may_be_dense):
            self.reduction, self.tail_pool = None, Pool.__new__(Pool)
            ranks = self.tail_pool.indices(self.plan.partition.block_count)
            for b in range(self.plan.partition.block_count):
                ranks[b] = self.stage.pivots[b].rank
            self.plan = lay_out_blocks(self.plan.partition, self.plan.coupling, self.planner.zeros,
                                       ranks, may_be_dense)
            self.tail_planner = self.planner.for_tail(self.plan)
        dense = self.plan.tail is None
        if self.reduction is None:
            self.tail = self.dense_tail = self.unregularized = None
            self.tail_pool = Pool.__new__(Pool)
            self.tail_mass = self.tail_pool.reals(size)
            self.tail_scratch = self.tail_pool.reals(size)
            self.reduction = new_reduction(self.stage, self.plan)
            if dense:
                self.tail = self.dense_tail = new_dense_tail(size, self.tail_mass)
        if self.tail is None:
            for_tail = Pivoting(self.pivoting.kind, self.pivoting.strict, -1,
                                self.pivoting.patience)
            self.tail = new_sparse(self.reduction.sparse, self.tail_planner, for_tail,
                                   self.tail_mass)
        if dense and self.pivoting.kind > FIXED:
            allow_pivoting(self.dense_tail)
        return 0

    cdef void count(self) noexcept nogil:
        """A 2x2 pivot has an eigenvalue of each sign, and a redundant constraint a zero."""
        cdef idx b
        self.zero = self.stage.row_count - self.stage.rank + self.tail.zero
        self.negative, self.delayed = self.stage.rank + self.tail.negative, self.tail.delayed
        self.margin, self.nnz = min(self.stage_margin, self.tail.margin), self.tail.nnz
        for b in range(self.plan.partition.block_count):
            self.nnz += <off>self.stage.pivots[b].size * self.stage.pivots[b].row_count

    cdef int order_by_last_pivots(self, Team team) except -1:
        return self.tail.order_by_last_pivots(team)

    cdef bint change_pivoting(self, Pivoting pivoting) except -1:
        self.pivoting, self.searched, self.tail = pivoting, True, self.dense_tail
        return True

    cdef bint declare_zeros(self, Team team) except -1:
        """Forming the tail can lose what pivoting on K keeps, so this is only a proposal."""
        if not (self.forced and self.tail.declare_zeros(team)):
            return False
        self.count()
        return True

    cdef Evidence cause_of(self, Evidence symptom) noexcept:
        return PERTURBED if self.inexact else symptom

    cdef bint is_stable(self) except -1:
        return not self.inexact and self.tail.is_stable()

    cdef off workspace(self, idx k) noexcept nogil:
        if self.inexact:
            return self.unregularized.corrected_workspace(k)
        return block_workspace(self.stage, self.tail, k)

    cdef void solve(self, const double* b, double* x, idx k, double* work,
                    Team team) noexcept nogil:
        if self.inexact:
            self.unregularized.solve_corrected(b, x, k, work, team)
        else:
            block_solve(self.stage, self.tail, b, x, k, work, team)

    cdef void masses(self, double* mass) noexcept nogil:
        """Only the tail's pivots can be in doubt, so only its rows count."""
        cdef Pivots* block
        cdef idx b, t
        self.tail.masses(self.tail_scratch)
        memset(mass, 0, self.n * sizeof(double))
        for b in range(self.stage.partition.block_count):
            block = &self.stage.pivots[b]
            for t in range(block.rank, block.size):
                mass[block.variables[t]] = self.tail_scratch[block.tail_start + t - block.rank]
        for t in range(self.stage.partition.free_count):
            mass[self.stage.partition.free[t]] = self.tail_scratch[self.stage.free_start + t]

    cdef idx row_of_tail(self, idx position) noexcept nogil:
        """The row of K that stands there in the tail."""
        cdef idx unit = first_at_least(self.plan.tail_start, self.plan.units + 1, position + 1) - 1
        if position >= self.stage.free_start:
            return self.stage.partition.free[position - self.stage.free_start]
        cdef Pivots* block = &self.stage.pivots[unit]
        return block.variables[block.rank + position - block.tail_start]

    cdef idx list_redundant_rows(self, idx* rows, idx* depths) except -1 nogil:
        """The tail's, then the redundant constraints, whose null vectors lie in their blocks."""
        cdef idx b, t, in_tail = self.tail.list_redundant_rows(rows,
                                                               depths) if self.tail.zero else 0
        cdef idx count = in_tail
        cdef Pivots* block
        for t in range(in_tail):
            rows[t] = self.row_of_tail(rows[t])
        for b in range(self.stage.partition.block_count):
            block = &self.stage.pivots[b]
            for t in range(block.rank, block.row_count):
                rows[count], depths[count] = block.rows[t], in_tail + t - block.rank
                count += 1
        return count

    def explicit(self):
        return block_factors(self.stage.matrix.to_scipy(), block_pieces(self.stage),
                             self.tail.explicit())

    def entries(self):
        return self.plan.entries() + self.tail.entries()

    def pivots(self):
        return block_pivots(block_pieces(self.stage), self.tail.pivots())

    def statistics(self):
        result = self.tail.statistics()
        result["two_by_two"] += self.stage.rank
        result["nbytes"] += self.stage.pool.bytes + self.reduction.pool.bytes + self.tail_pool.bytes
        if self.reduction.sparse is not None:
            result["nbytes"] += self.reduction.sparse.pool.bytes
        result.update(method="block", blocks=self.stage.partition.block_count,
                      tail_size=self.stage.tail_size, growth=max(self.growth, result["growth"]))
        return result


cdef Factorization new_block(Matrix K, Planner planner, Pivoting pivoting, bint forced, Team team):
    """None if the planner has no blocks for K."""
    if planner.blocks(forced, team) is None:
        return None
    cdef BlockFactorization self = BlockFactorization.__new__(BlockFactorization)
    self.n, self.planner, self.pivoting, self.forced = K.n, planner, pivoting, forced
    self.plan, self.tail_planner = planner.block_plan, planner.tail
    cdef double tail_order = self.plan.tail_start[self.plan.units] if self.plan.tail is None else 0
    require_room_for_factors(tail_order * tail_order * sizeof(double))
    self.stage = new_stage(K, self.plan.partition)
    return self
