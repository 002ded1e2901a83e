"""The plan of the block route: the blocks, and the pattern of the tail that they leave."""

cimport cython

from blockldl._analysis.blocks.coupling cimport (
    coupling_if_cheaper, find_coupling, measure_tail, survivors_of,
)
from blockldl._analysis.blocks.detect cimport Block, find_blocks
from blockldl._matrix.storage cimport new_pattern
from blockldl._matrix.zeros cimport new_zeros
from blockldl._runtime.types cimport MAX_INDEX

from blockldl._runtime.log import logger

# A block that takes more doubles than these is left to the tail.
cdef double FORCED_BLOCK_ROOM = 2e7  # 160 MB, which a user who asks for blocks will accept
cdef double BLOCK_ROOM_PER_ENTRY = 8  # of K, so that memory stays proportional to the input


@cython.final
@cython.no_gc
cdef class BlockPlan:
    cdef idx rank_of(self, idx block) noexcept nogil:
        return (self.partition.blocks[block].size
                - (self.tail_start[block + 1] - self.tail_start[block]))

    cdef off entries(self) noexcept:
        """Of L left of the tail: each pivot's column meets the units that its block meets."""
        cdef off total = 0, rank, outside
        cdef idx b, edge, other, blocks = self.partition.block_count
        cdef Block* block
        for b in range(blocks):
            block, rank, outside = &self.partition.blocks[b], self.rank_of(b), 0
            for edge in range(self.coupling.start[b] + 1, self.coupling.start[b + 1]):
                other = self.coupling.neighbours[edge]
                outside += self.partition.blocks[other].size if other < blocks else 1
                if other < blocks:
                    # A later pivot meets b's survivors.
                    total += self.rank_of(other) * (block.size - rank)
            # Two columns a pivot: one on the block's variables, one on all that the block meets.
            total += rank * (outside + 2 * block.size + block.row_count)
            # Each is shorter by the pivots before it. A redundant constraint has its diagonal.
            total += rank + block.row_count - 3 * rank * (rank + 1) // 2
        return total

    cdef off bytes(self) noexcept:
        return (self.pool.bytes + self.partition.pool.bytes + self.coupling.pool.bytes
                + (0 if self.tail is None else self.tail.pool.bytes))


cdef Pattern sparse_tail(BlockPlan plan):
    """A unit's columns share one row list: the units that it meets, in order."""
    cdef Pattern tail = new_pattern(plan.tail_start[plan.units])
    cdef Pool scratch = Pool.__new__(Pool)
    cdef idx* length = scratch.filled(plan.units, 0)
    cdef idx* offset = scratch.indices(plan.units)
    cdef const idx* first = plan.tail_start
    cdef const idx* start = plan.coupling.start
    cdef idx unit, edge, other, j, stored = 0
    cdef off entries = 0
    plan.mirror_at = plan.pool.indices(start[plan.units])
    # First the lengths; a unit's earlier neighbours have added theirs.
    for unit in range(plan.units):
        for edge in range(start[unit], start[unit + 1]):
            other = plan.coupling.neighbours[edge]
            plan.mirror_at[edge] = length[other]
            length[unit] += first[other + 1] - first[other]
            if other != unit:
                length[other] += first[unit + 1] - first[unit]
        offset[unit] = stored
        stored += length[unit] if first[unit + 1] > first[unit] else 0
        for j in range(first[unit], first[unit + 1]):
            tail.start[j], tail.row_start[j] = <idx>entries, offset[unit]
            tail.diagonal[j] = <idx>entries + plan.mirror_at[start[unit]] + j - first[unit]
            entries += length[unit]
            if entries >= MAX_INDEX // 2:
                raise ValueError('the block route\'s tail is too large; use method="sparse"')
    tail.start[tail.n], tail.shared = <idx>entries, True
    tail.nnz = <idx>entries
    tail.rows = tail.pool.indices(stored)
    for unit in range(plan.units):  # then the rows
        if first[unit + 1] == first[unit]:
            continue
        stored = offset[unit] + plan.mirror_at[start[unit]]
        for edge in range(start[unit], start[unit + 1]):
            other = plan.coupling.neighbours[edge]
            for j in range(first[other], first[other + 1]):
                tail.rows[stored] = j
                stored += 1
            if first[other + 1] > first[other]:
                for j in range(first[unit + 1] - first[unit]):  # the mirror, in other's columns
                    tail.rows[offset[other] + plan.mirror_at[edge] + j] = first[unit] + j
    return tail


cdef Zeros zeros_of_tail(BlockPlan plan, Zeros zeros):
    """A free row keeps its diagonal. A block's survivors draw on all its variables'."""
    cdef Zeros result = new_zeros(plan.tail.n)
    cdef Partition p = plan.partition
    cdef idx unit, t
    cdef bint zero
    for unit in range(plan.units):
        if unit < p.block_count:
            zero = True
            for t in range(p.blocks[unit].size):
                zero &= zeros.diagonal[p.blocks[unit].variables[t]]
        else:
            zero = zeros.diagonal[p.free[unit - p.block_count]]
        for t in range(plan.tail_start[unit], plan.tail_start[unit + 1]):
            result.diagonal[t] = zero
            result.count += zero
    return result


cdef BlockPlan lay_out_blocks(Partition partition, Coupling coupling, Zeros zeros,
                              const idx* ranks, bint may_be_dense):
    """With ranks NULL, for blocks of full rank."""
    cdef BlockPlan plan = BlockPlan.__new__(BlockPlan)
    cdef idx unit
    plan.pool, plan.partition, plan.coupling = Pool.__new__(Pool), partition, coupling
    plan.units = partition.block_count + partition.free_count
    plan.tail_start = plan.pool.indices(plan.units + 1)
    plan.tail_start[0] = 0
    for unit in range(plan.units):
        plan.tail_start[unit + 1] = plan.tail_start[unit] + survivors_of(partition, unit, ranks)
    plan.is_nearly_full = (measure_tail(coupling, partition, ranks).dense if ranks
                           else coupling.tail.dense)
    if not (may_be_dense and plan.is_nearly_full):
        plan.tail = sparse_tail(plan)
        plan.tail_zeros = zeros_of_tail(plan, zeros)
    return plan


cdef BlockPlan plan_blocks(Pattern K, Zeros zeros, bint forced, Team team):
    """None if the sparse route is predicted to be faster, unless forced."""
    if not forced and K.n < WORTH_DETECTION:
        return None
    cdef double room = BLOCK_ROOM_PER_ENTRY * K.nnz + (FORCED_BLOCK_ROOM if forced else 0)
    cdef Partition partition = find_blocks(K, zeros, room, team)
    cdef Coupling coupling = None
    if partition is not None:
        team.poll()
        coupling = find_coupling(K, partition) if forced else coupling_if_cheaper(K, partition)
    if coupling is not None:
        team.poll()
        return lay_out_blocks(partition, coupling, zeros, NULL, True)
    if zeros.regularized is not None:  # once more, with the tiny diagonals as zeros
        return plan_blocks(K, zeros.regularized, forced, team)
    if forced:
        raise ValueError('method="block" needs constraint blocks, and K has none: no rows '
                         "with a zero diagonal that form blocks small enough to hold")
    if partition is None:
        logger.info("sparse route: K has no constraint blocks")
    return None
