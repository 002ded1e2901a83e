"""The plans for one pattern and its zeros, each made when it is first needed.

A plan never changes, and is a pure function of what the planner was given. So factorizations on any
thread may share a planner; if two race for a plan, they make the same one. The first to be done is
kept, so whoever has asked for a plan may read its field with no lock. Only the paired plan is
replaced.
"""

cimport cython

from blockldl._analysis.blocks.plan cimport plan_blocks
from blockldl._analysis.ordering.choice cimport order_for_fixed_pivots, order_with_pairs
from blockldl._analysis.symbolic.fronts cimport plan_fronts
from blockldl._matrix.shift cimport widen_zeros
from blockldl._matrix.zeros cimport new_zeros

from blockldl._runtime.log import logger

# An order that zero diagonals have made so much worse is not lent (benchmark: ipopt).
cdef double LENDABLE_FILL = 1.5


cdef inline off bytes_of(SparsePlan plan) noexcept:
    return 0 if plan is None else plan.pool.bytes


@cython.final
@cython.no_gc
@cython.freelist(2)
cdef class Planner:
    cdef bint may_order(self) except -1:
        """False if the user has chosen the order."""
        return isinstance(self.ordering, str) and self.ordering != "natural"

    @cython.critical_section
    cdef BlockPlan blocks(self, bint forced, Team team):
        """None if the sparse route is the better one. forced is the same in every call."""
        cdef BlockPlan plan
        if not self.knows_blocks:
            plan = plan_blocks(self.pattern, self.zeros, forced, team)
            tail = None if plan is None else self.for_tail(plan)
            if not self.knows_blocks:
                self.block_plan, self.tail, self.knows_blocks = plan, tail, True
        return self.block_plan

    cdef Planner for_tail(self, BlockPlan plan):
        if plan.tail is None:
            return None
        return new_planner(plan.tail, plan.tail_zeros,
                           self.ordering if self.may_order() else "auto")

    @cython.critical_section
    cdef Planner for_full_diagonal(self):
        if not self.zeros.count:
            return self
        if self.shifted is None:
            self.shifted = new_planner(self.pattern, new_zeros(self.pattern.n), self.ordering)
        return self.shifted

    @cython.critical_section
    cdef bint has_order(self, Team team) except -1:
        """False if the zero diagonals leave no order for 1x1 pivots."""
        if not self.knows_tree:
            tree = order_for_fixed_pivots(self.pattern, self.zeros, self.ordering, team)
            if not self.knows_tree:
                self.tree, self.knows_tree = tree, True
            if tree is None:
                logger.info("zero diagonals rule out an order of 1x1 pivots")
        return self.tree is not None

    @cython.critical_section
    cdef SparsePlan fixed(self, Team team):
        """None where the order leaves rows without a pivot. With fewer zeros it may not."""
        if not self.has_order(team):
            return None
        if self.tree.starved and self.zeros.covers(self.ordered_for, self.pattern):
            logger.info("%d zero diagonals have no pivot in this order", self.tree.starved)
            return None
        if self.fixed_plan is None:
            plan = plan_fronts(self.pattern, self.tree, True, team)
            self.fixed_plan = self.fixed_plan or plan
        return self.fixed_plan

    @cython.critical_section
    cdef SparsePlan pivoting(self, Team team):
        """The same order, with every column in a front."""
        if self.pivoting_plan is None and self.has_order(team):
            plan = plan_fronts(self.pattern, self.tree, False, team)
            self.pivoting_plan = self.pivoting_plan or plan
        return self.pivoting_plan

    @cython.critical_section
    cdef SparsePlan paired(self, const idx* partner, Team team):
        """An order that keeps each row beside its partner."""
        if not self.may_order():
            return self.pivoting(team)
        pairs = (<char*>partner)[:self.pattern.n * sizeof(idx)]
        cdef SparsePlan plan = self.paired_plan
        if pairs != self.pairs:
            tree = order_with_pairs(self.pattern, partner, self.ordering, team)
            plan = plan_fronts(self.pattern, tree, False, team)
            self.paired_plan, self.pairs = plan, pairs
        return plan

    @cython.critical_section
    cdef Planner for_widened_pattern(self):
        """With the same order. The plans cannot come along, since they hold offsets into K."""
        cdef Planner wide = new_planner(self.pattern.widened, widen_zeros(self.zeros, self.pattern),
                                        self.ordering)
        wide.tree, wide.ordered_for = self.tree, widen_zeros(self.ordered_for, self.pattern)
        return wide

    cdef int borrow_order(self, Planner other) except -1:
        """Take other's order, unless it has much fill for the sake of zeros that are gone. This
        pattern is other's, or that one widened.

        Only for a planner that is not shared: it stops being a pure function.
        """
        if other.pattern is not self.pattern:
            other = other.for_widened_pattern()
        with cython.critical_section(other):
            if other.tree is None or (other.tree.fill_for_zeros > LENDABLE_FILL
                                      and not other.zeros.equals(self.zeros, self.pattern)):
                return 0
            self.knows_tree, self.tree, self.ordered_for = True, other.tree, other.ordered_for
            self.fixed_plan, self.pivoting_plan = other.fixed_plan, other.pivoting_plan
        # An order that serves more zero diagonals serves fewer too.
        self.has_foreign_order = not self.ordered_for.covers(self.zeros, self.pattern)
        return 0

    @cython.critical_section
    cdef off bytes(self) noexcept:
        """Without the pattern."""
        return (self.zeros.pool.bytes + (0 if self.tree is None else self.tree.pool.bytes)
                + (0 if self.block_plan is None else self.block_plan.bytes())
                + (0 if self.tail is None else self.tail.bytes()) + bytes_of(self.fixed_plan)
                + bytes_of(self.pivoting_plan) + bytes_of(self.paired_plan)
                + (0 if self.shifted is None else self.shifted.bytes()))

    cdef off bytes_shared_with(self, Planner other) noexcept:
        if self.tree is None or self.tree is not other.tree:
            return 0
        cdef off total = self.tree.pool.bytes
        if self.fixed_plan is other.fixed_plan:
            total += bytes_of(self.fixed_plan)
        if self.pivoting_plan is other.pivoting_plan:
            total += bytes_of(self.pivoting_plan)
        return total


cdef Planner new_planner(Pattern pattern, Zeros zeros, object ordering):
    cdef Planner planner = Planner.__new__(Planner)
    if not isinstance(ordering, str) and len(ordering) != pattern.n:
        raise ValueError(f"ordering has {len(ordering)} entries, but K has {pattern.n} rows")
    planner.pattern, planner.zeros, planner.ordering = pattern, zeros, ordering
    planner.ordered_for = zeros
    return planner
