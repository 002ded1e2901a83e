"""Which units H couples: the tail's pattern, and from it the block route's predicted cost."""

cimport cython
from libc.stdlib cimport qsort

from blockldl._block.detect cimport Block
from blockldl._matrix.storage cimport column_length, column_rows
from blockldl._runtime.types cimport off

from blockldl._log import logger

cdef double DENSE_SHARE = 0.25  # a tail that starts this full fills almost completely
cdef double SMALL_TAIL = 24

# The sparse engine spends at least the time of this many flops on each entry of K.
cdef double SPARSE_FLOPS_PER_ENTRY = 400


@cython.final
@cython.no_gc
cdef class Coupling:
    pass


cdef int increasing(const void* a, const void* b) noexcept nogil:
    return (<idx*>a)[0] - (<idx*>b)[0]


cdef inline idx size_of(Partition p, idx unit) noexcept nogil:
    return p.blocks[unit].size if unit < p.block_count else 1


cdef inline idx survivors_of(Partition p, idx unit) noexcept nogil:
    return max(p.blocks[unit].size - p.blocks[unit].row_count, 0) if unit < p.block_count else 1


cdef idx list_neighbours(Matrix K, Partition p, idx unit, const idx* members, idx* seen,
                         idx* result) noexcept nogil:
    cdef idx q, t, other, count = 1, previous = -1, later = p.block_count + p.free_count - unit
    cdef const idx* rows
    cdef bint ordered = True
    result[0] = unit
    for q in range(size_of(p, unit)):
        if count == later or K.pattern[members[q]] == previous:
            continue
        rows, previous = column_rows(K, members[q]), K.pattern[members[q]]
        for t in range(column_length(K, members[q])):
            other = p.unit[rows[t]]
            if other > unit and seen[other] != unit:
                seen[other], result[count] = unit, other
                ordered &= other > result[count - 1]
                count += 1
        if column_length(K, members[q]) == 0:  # it shares its offset with the next column
            previous = -1
    if not ordered:
        qsort(result, count, sizeof(idx), increasing)
    return count


cdef Coupling find_coupling(Matrix K, Partition p):
    cdef Coupling c = Coupling.__new__(Coupling)
    cdef Pool scratch = Pool.__new__(Pool)
    cdef idx unit, t, units = p.block_count + p.free_count
    cdef idx* seen = scratch.filled(units, -1)
    cdef const idx* members = p.members
    cdef double height, survivors, own, size
    c.pool = Pool.__new__(Pool)
    c.start = c.pool.indices(units + 1)
    c.neighbours = c.pool.indices(units + min(K.nnz // 2, <off>units * units // 2))
    c.start[0] = 0
    with nogil:
        for unit in range(units):
            c.start[unit + 1] = c.start[unit] + list_neighbours(K, p, unit, members, seen,
                                                                c.neighbours + c.start[unit])
            size, own, height, survivors = size_of(p, unit), survivors_of(p, unit), 0, 0
            members += size_of(p, unit)
            for t in range(c.start[unit], c.start[unit + 1]):
                height += size_of(p, c.neighbours[t])
                survivors += survivors_of(p, c.neighbours[t])
            c.tail_size += own
            c.tail_entries += own * (2 * survivors - own)
            if unit < p.block_count:
                c.flops += (4 * size * (size - own) * p.blocks[unit].row_count
                            + height * (4 * (size - own) * own + 10 * size))
    c.dense = c.tail_size <= SMALL_TAIL or c.tail_entries >= DENSE_SHARE * c.tail_size ** 2
    return c


cdef Coupling coupling_if_cheaper(Matrix K, Partition p):
    """None if the sparse engine is predicted to be faster.

    The block route treats each block and each coupling as dense. It wins where that pads little.
    """
    cdef double dense = 0, covered = 0, dense_constraints = 0, constraints = 0
    cdef idx b, t
    cdef Block* block
    for b in range(p.block_count):
        block = &p.blocks[b]
        dense += <double>block.size * (block.size + block.row_count)
        dense_constraints += <double>block.size * block.row_count
        for t in range(block.size):
            covered += column_length(K, block.variables[t])
        for t in range(block.row_count):
            constraints += column_length(K, block.rows[t])
    if dense > (4 if dense_constraints <= 1.5 * constraints else 1.5) * covered:
        logger.info("sparse route: the %d constraint blocks are too sparse", p.block_count)
        return None
    if 8 * (covered + constraints) < K.nnz:
        logger.info("sparse route: the %d blocks cover too little of K", p.block_count)
        return None
    cdef Coupling c = find_coupling(K, p)
    # A tail that is not full still needs ordering, so the blocks must have done most of the work.
    cdef bint full = c.tail_entries >= 0.8 * c.tail_size ** 2
    if (c.tail_entries > (8 if full else 2) * min(<double>K.nnz, 2 * (covered + constraints))
            or not (full or 2 * (covered + constraints) >= K.nnz)
            # What dense blocks cost here, they cost the sparse engine too.
            or (c.flops > SPARSE_FLOPS_PER_ENTRY * K.nnz and dense > 2 * covered)):
        logger.info("sparse route: eliminating the blocks would leave a tail of %.3g entries",
                    c.tail_entries)
        return None
    logger.info("block route: %d blocks leave a %s tail of order %d", p.block_count,
                "dense" if c.dense else "sparse", c.tail_size)
    return c
