"""What a factorization will cost on each route, if no pivot is delayed."""

from libc.math cimport INFINITY

from blockldl._analysis.blocks.detect cimport Block
from blockldl._analysis.blocks.plan cimport BlockPlan
from blockldl._analysis.ordering.matching cimport match_and_scale
from blockldl._analysis.symbolic.plan cimport SparsePlan
from blockldl._matrix.storage cimport Matrix, new_matrix
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.types cimport idx


cdef Cost dense_cost(off n) noexcept:
    return Cost(n * (n + 1) // 2, <double>n * n * n / 3, n * n * sizeof(double))


cdef SparsePlan paired_by_pattern(Planner planner, Team team):
    """The real pairs will depend on the values. Those of a matrix of ones predict their cost."""
    cdef Matrix ones = new_matrix(planner.pattern)
    cdef Pool pool = Pool.__new__(Pool)
    cdef idx* partner = pool.indices(ones.n)
    cdef idx t
    for t in range(ones.nnz):
        ones.values[t] = 0 if planner.zeros.stored and planner.zeros.stored[t] else 1
    for t in range(ones.n):
        if planner.zeros.diagonal[t]:
            ones.values[ones.diagonal[t]] = 0
    match_and_scale(ones, pool.reals(ones.n), partner, pool.indices(ones.n), INFINITY, team)
    return planner.paired(partner, team)


cdef Cost sparse_cost(Planner planner, bint pivots, Team team) except *:
    cdef SparsePlan plan = None if pivots else planner.fixed(team)
    cdef off f, stored
    if plan is None:
        plan = planner.pivoting(team)
    if plan is None:
        plan = paired_by_pattern(planner, team)
    stored = plan.simplicial_start[plan.simplicial]
    for f in range(plan.front_count):
        stored += <off>plan.fronts[f].width * plan.fronts[f].height  # a front is a rectangle
    return Cost(plan.entries, plan.flops, stored * sizeof(double))


cdef Cost block_cost(Planner planner, Team team) except *:
    """For a planner that has a block plan: the tail's cost plus the blocks'."""
    cdef BlockPlan plan = planner.block_plan
    cdef Block* block
    cdef Cost cost
    cdef idx b
    if plan.tail is None:
        cost = dense_cost(plan.tail_start[plan.units])
    else:
        cost = sparse_cost(planner.tail, False, team)
        cost.nbytes += <off>plan.tail.nnz * sizeof(double)  # the tail itself, beside its factors
    for b in range(plan.partition.block_count):
        block = &plan.partition.blocks[b]
        cost.nbytes += <off>block.size * block.row_count * sizeof(double)
    return Cost(cost.entries + plan.entries(), cost.flops + plan.coupling.flops, cost.nbytes)
