from blockldl._analysis.blocks.plan cimport BlockPlan
from blockldl._analysis.symbolic.plan cimport SparsePlan
from blockldl._analysis.symbolic.tree cimport Tree
from blockldl._matrix.storage cimport Pattern
from blockldl._matrix.zeros cimport Zeros
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off


cdef class Planner:
    cdef Pattern pattern
    cdef Zeros zeros
    cdef object ordering

    cdef bint knows_blocks
    cdef BlockPlan block_plan
    cdef Planner tail  # of block_plan's tail, if that is sparse

    cdef bint knows_tree
    cdef Tree tree
    cdef Zeros ordered_for  # the zeros that the tree was made for
    cdef bint has_foreign_order  # those lack some of this planner's, so its own order may do better
    cdef SparsePlan fixed_plan
    cdef SparsePlan pivoting_plan
    cdef SparsePlan paired_plan
    cdef object pairs  # that paired_plan is for
    cdef Planner shifted  # for the same pattern with no zero diagonal

    cdef bint may_order(self) except -1
    cdef BlockPlan blocks(self, bint forced, Team team)
    cdef Planner for_tail(self, BlockPlan plan)
    cdef Planner for_full_diagonal(self)
    cdef bint has_order(self, Team team) except -1
    cdef SparsePlan fixed(self, Team team)
    cdef SparsePlan pivoting(self, Team team)
    cdef SparsePlan paired(self, const idx* partner, Team team)
    cdef Planner for_widened_pattern(self)
    cdef int borrow_order(self, Planner other) except -1
    cdef off bytes(self) noexcept
    cdef off bytes_shared_with(self, Planner other) noexcept


cdef Planner new_planner(Pattern pattern, Zeros zeros, object ordering)
