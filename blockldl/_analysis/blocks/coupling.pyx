"""Which units H couples: the tail's pattern, and from it the block route's predicted cost."""

cimport cython
from libc.stdlib cimport qsort

from blockldl._analysis.blocks.detect cimport Block
from blockldl._matrix.storage cimport column_length, column_rows
from blockldl._runtime.types cimport off

from blockldl._runtime.log import logger

cdef double DENSE_SHARE = 0.25  # a tail that starts this full fills almost completely

# Dense storage over K's own entries. Where A's blocks are nearly full, the sparse engine fills H's
# diagonal blocks too, so more padding is allowed for them (benchmark: blocks).
cdef double LITTLE_PADDING = 1.5
cdef double PADDING_OF_FULL_BLOCKS = 4
# A full tail needs no ordering, and dense kernels run several times faster. One that is not full
# needs all that K does, so the blocks must hold most of K and the tail be no larger
# (benchmarks: maros, paper_tables).
cdef double FULL_SHARE = 0.8  # of a square
cdef double FULL_TAIL_GROWTH = 8  # times the entries of K that the blocks reach
cdef double SPARSE_TAIL_GROWTH = 2  # likewise


@cython.final
@cython.no_gc
cdef class Coupling:
    pass


cdef int increasing(const void* a, const void* b) noexcept nogil:
    return (<idx*>a)[0] - (<idx*>b)[0]


cdef inline idx size_of(Partition p, idx unit) noexcept nogil:
    return p.blocks[unit].size if unit < p.block_count else 1


cdef idx survivors_of(Partition p, idx unit, const idx* ranks) noexcept nogil:
    """Its rows in the tail. With ranks NULL, for blocks of full rank."""
    if unit >= p.block_count:
        return 1
    cdef Block* block = &p.blocks[unit]
    return block.size - (ranks[unit] if ranks else min(block.size, block.row_count))


cdef idx list_neighbours(Pattern K, Partition p, idx unit, const idx* members, idx* seen,
                         idx* result) noexcept nogil:
    """The unit itself, then the later units that H couples it with, in order. Return how many."""
    cdef idx q, t, other, count = 1, previous = -1, later = p.block_count + p.free_count - unit
    cdef const idx* rows
    cdef bint ordered = True
    result[0] = unit
    for q in range(size_of(p, unit)):
        # It has met them all, or this pattern was just read.
        if count == later or K.row_start[members[q]] == previous:
            continue
        rows, previous = column_rows(K, members[q]), K.row_start[members[q]]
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


cdef Coupling find_coupling(Pattern K, Partition p):
    cdef Coupling c = Coupling.__new__(Coupling)
    cdef Pool scratch = Pool.__new__(Pool)
    cdef idx unit, t, units = p.block_count + p.free_count
    cdef idx* seen = scratch.filled(units, -1)
    cdef const idx* members = p.members
    cdef double height, own, size
    c.pool = Pool.__new__(Pool)
    c.start = c.pool.indices(units + 1)
    c.neighbours = c.pool.indices(units + min(K.nnz // 2, <off>units * units // 2))
    c.start[0] = 0
    with nogil:
        for unit in range(units):
            c.start[unit + 1] = c.start[unit] + list_neighbours(K, p, unit, members, seen,
                                                                c.neighbours + c.start[unit])
            size, own, height = size_of(p, unit), survivors_of(p, unit, NULL), 0
            members += size_of(p, unit)
            for t in range(c.start[unit], c.start[unit + 1]):
                height += size_of(p, c.neighbours[t])
            if unit < p.block_count:
                # The search, then the two products of reduce.pyx and the gathering of their panel.
                c.flops += (4 * size * (size - own) * p.blocks[unit].row_count
                            + height * (4 * (size - own) * own + 10 * size))
        c.tail = measure_tail(c, p, NULL)
    return c


cdef TailShape measure_tail(Coupling c, Partition p, const idx* ranks) noexcept nogil:
    """Each redundant constraint leaves one more variable there than its block's shape foretold."""
    cdef TailShape tail = TailShape(0, 0, False)
    cdef double own, survivors
    cdef idx unit, t
    for unit in range(p.block_count + p.free_count):
        own, survivors = survivors_of(p, unit, ranks), 0
        for t in range(c.start[unit], c.start[unit + 1]):
            survivors += survivors_of(p, c.neighbours[t], ranks)
        tail.size += own
        tail.entries += own * (2 * survivors - own)  # its columns of the tail, and their mirrors
    tail.dense = tail.entries >= DENSE_SHARE * tail.size ** 2
    return tail


cdef Coupling coupling_if_cheaper(Pattern K, Partition p):
    """None if the sparse engine is predicted to be faster.

    The block route treats each block and each coupling as dense. It wins where that pads little.
    """
    cdef double dense = 0, covered = 0, dense_constraints = 0, constraints = 0
    cdef idx b, t
    cdef Block* block
    for b in range(p.block_count):
        block = &p.blocks[b]
        # Its parts of H and A, held dense.
        dense += <double>block.size * (block.size + block.row_count)
        dense_constraints += <double>block.size * block.row_count
        for t in range(block.size):
            covered += column_length(K, block.variables[t])
        for t in range(block.row_count):
            constraints += column_length(K, block.rows[t])
    cdef bint full_blocks = dense_constraints <= LITTLE_PADDING * constraints
    if dense > (PADDING_OF_FULL_BLOCKS if full_blocks else LITTLE_PADDING) * covered:
        logger.info("sparse route: the %d constraint blocks are too sparse", p.block_count)
        return None
    cdef Coupling c = find_coupling(K, p)
    cdef bint full = c.tail.entries >= FULL_SHARE * c.tail.size ** 2
    cdef double reached = min(<double>K.nnz, 2 * (covered + constraints))  # with their mirrors
    if (c.tail.entries > (FULL_TAIL_GROWTH if full else SPARSE_TAIL_GROWTH) * reached
            or not (full or reached == K.nnz)):
        logger.info("sparse route: eliminating the blocks would leave a tail of %.3g entries",
                    c.tail.entries)
        return None
    logger.info("block route: %d blocks leave a %s tail of order %d", p.block_count,
                "dense" if c.tail.dense else "sparse", c.tail.size)
    return c
