"""Find the constraint blocks of K.

Constraints are mutually non-adjacent rows with a zero diagonal, and blocks are the connected
components that they form with their variables. Stored zeros count as absent.
"""

cimport cython
from libc.stdint cimport uint32_t

from blockldl._matrix.storage cimport column_length, column_rows, diagonal_of
from blockldl._runtime.types cimport off

cdef enum:
    FEW_ROWS = 16  # linking rows are at most this many, or a tenth of the constraints


cdef struct Rows:
    idx* list  # the constraints
    idx count
    idx shortest  # no constraint has fewer nonzeros
    char* is_constraint  # by row of K
    char* repeats  # by row of K: its nonzeros lie where the row before has them


@cython.final
@cython.no_gc
cdef class Partition:
    pass


cdef inline uint32_t mixed(uint32_t x) noexcept nogil:
    x = (x + 1) * <uint32_t>2654435761U
    return (x ^ (x >> 15)) * <uint32_t>2246822519U


cdef idx* sorted_by(const idx* items, idx count, const idx* key, Pool pool) except NULL nogil:
    """A stable counting sort; key is indexed by item."""
    cdef idx t, top = 0
    for t in range(count):
        top = max(top, key[items[t]])
    cdef idx* start = pool.filled(top + 2, 0)
    cdef idx* result = pool.indices(count)
    for t in range(count):
        start[key[items[t]] + 1] += 1
    for t in range(top):
        start[t + 1] += start[t]
    for t in range(count):
        result[start[key[items[t]]]] = items[t]
        start[key[items[t]]] += 1
    return result


cdef inline idx flagged_neighbours(Matrix K, idx i, const char* flags) noexcept nogil:
    cdef const idx* rows = column_rows(K, i)
    cdef const double* values = K.values + K.start[i]
    cdef idx t, count = 0
    for t in range(column_length(K, i)):
        count += flags[rows[t]] & (values[t] != 0)
    return count


cdef inline idx count_nonzeros(Matrix K, idx i) noexcept nogil:
    cdef const double* values = K.values + K.start[i]
    cdef idx t, count = 0
    for t in range(column_length(K, i)):
        count += values[t] != 0
    return count


cdef int choose_constraints(Matrix K, Rows* found, Pool pool) except -1 nogil:
    """Where zero diagonals meet, one is a variable: likely the one that meets more of them,
    or else the earlier."""
    cdef char* flags = <char*>pool.take(K.n, 1)
    cdef idx* conflicts = pool.indices(K.n)
    cdef idx* contested = pool.indices(K.n)
    cdef idx i, t, nonzeros, count = 0
    cdef bint full, previous_full = False
    found.is_constraint, found.repeats = flags, <char*>pool.cleared(K.n, 1)
    found.list, found.count, found.shortest = pool.indices(K.n), 0, K.n
    for i in range(K.n):
        flags[i] = diagonal_of(K, i) == 0
    for i in range(K.n):
        nonzeros = count_nonzeros(K, i) if flags[i] else 0
        full = nonzeros and nonzeros == column_length(K, i)
        found.repeats[i] = full and previous_full and K.pattern[i] == K.pattern[i - 1]
        previous_full = full
        if nonzeros:
            found.shortest = min(found.shortest, nonzeros)
            conflicts[i] = conflicts[i - 1] if found.repeats[i] else flagged_neighbours(K, i, flags)
        else:
            flags[i] = False
    for i in range(K.n - 1, -1, -1):
        if flags[i] and conflicts[i]:
            contested[count], flags[i] = i, False
            count += 1
    if count:
        contested = sorted_by(contested, count, conflicts, pool)
        for t in range(count):
            flags[contested[t]] = flagged_neighbours(K, contested[t], flags) == 0
    for i in range(K.n):
        found.list[found.count] = i
        found.count += flags[i]
        found.repeats[i] = found.repeats[i] and flags[i] and flags[i - 1]
    return 0


cdef idx* measure_spread(Matrix K, Rows* found, Pool pool) except NULL nogil:
    """How many kinds of variable each constraint has, a kind being a set of constraints.
    A row of a dense block has about one; a row that links k blocks has k or more."""
    cdef uint32_t* kind = <uint32_t*>pool.cleared(K.n, sizeof(uint32_t))
    cdef idx* seen = pool.filled(K.n + 1024, -1)
    cdef idx* spread = pool.indices(K.n)
    cdef idx i, q, t, slot
    cdef const idx* rows
    for q in range(found.count):
        i = found.list[q]
        rows = column_rows(K, i)
        for t in range(0 if found.repeats[i] else column_length(K, i)):
            kind[rows[t]] += mixed(i) * (K.values[K.start[i] + t] != 0)
    for q in range(found.count):
        i = found.list[q]
        rows, spread[i] = column_rows(K, i), spread[i - 1] if found.repeats[i] else 0
        for t in range(0 if found.repeats[i] else column_length(K, i)):
            if K.values[K.start[i] + t] != 0:
                slot = <idx>((<off>mixed(kind[rows[t]]) * (K.n + 1024)) >> 32)
                spread[i] += seen[slot] != i
                seen[slot] = i
    return spread


cdef inline idx root_of(idx* parent, idx i) noexcept nogil:
    """A root holds minus the size of its component."""
    cdef idx following, root = i
    while parent[root] >= 0:
        root = parent[root]
    while i != root:
        following, parent[i] = parent[i], root
        i = following
    return root


cdef bint is_linking(Matrix K, idx i, idx* parent, const char* used, idx* seen) noexcept nogil:
    """Whether the row would join blocks into one much larger than the largest of them."""
    cdef const idx* rows = column_rows(K, i)
    cdef idx t, root, largest = 0, total = 0
    for t in range(column_length(K, i)):
        if used[rows[t]] and K.values[K.start[i] + t] != 0:
            root = root_of(parent, rows[t])
            if seen[root] != i:
                seen[root] = i
                largest, total = max(largest, -parent[root]), total - parent[root]
    return total > 1.2 * largest


cdef int join_variables(Matrix K, Rows* found, idx* parent, idx* anchor, char* used,
                        Pool pool) except -1 nogil:
    """Union the variables of each constraint but the linking ones. anchor is one of them."""
    cdef idx* spread = measure_spread(K, found, pool)
    cdef idx* order = sorted_by(found.list, found.count, spread, pool)
    cdef idx* seen = pool.filled(K.n, -1)
    cdef idx i, q, t, root, other, typical = spread[order[(found.count - 1) // 2]]
    cdef idx suspects = found.count - max(<idx>FEW_ROWS, found.count // 10)
    cdef const idx* rows
    for q in range(found.count):
        i = order[q]
        if found.repeats[i]:  # the stable sort has put it after its twin
            found.is_constraint[i], anchor[i] = found.is_constraint[i - 1], anchor[i - 1]
            continue
        if q >= suspects and spread[i] > 1.5 * typical and is_linking(K, i, parent, used, seen):
            found.is_constraint[i], anchor[i] = False, -1
            continue
        rows, root = column_rows(K, i), -1
        for t in range(column_length(K, i)):
            if K.values[K.start[i] + t] != 0:
                used[rows[t]], other = True, root_of(parent, rows[t])
                if root < 0:
                    root = other
                elif other != root:
                    if parent[other] < parent[root]:
                        root, other = other, root
                    parent[root] += parent[other]
                    parent[other] = root
        anchor[i] = root
    return 0


cdef int gather_blocks(Matrix K, Partition p, Rows* found, double largest_block,
                       Pool scratch) except -1 nogil:
    cdef idx* parent = scratch.filled(K.n, -1)
    cdef idx* anchor = scratch.indices(K.n)
    cdef char* used = <char*>scratch.cleared(K.n, 1)
    cdef idx* row_count = scratch.filled(K.n, 0)
    cdef idx* number = scratch.filled(K.n, -1)
    cdef idx i, q, root, variables = 0, constraints = 0
    cdef idx* roots = scratch.indices(found.count)
    cdef idx* rows
    cdef double size
    cdef Block* block
    join_variables(K, found, parent, anchor, used, scratch)
    for q in range(found.count):
        i = found.list[q]
        if found.is_constraint[i]:
            anchor[i] = root_of(parent, anchor[i])
            row_count[anchor[i]] += 1
    for i in range(K.n):
        root = root_of(parent, i)
        size = -parent[root]
        if used[i] and number[root] < 0 and size * (size + row_count[root]) <= largest_block:
            number[root], roots[p.block_count] = p.block_count, root
            p.block_count += 1
            constraints += row_count[root]
    if p.block_count == 0:
        return 0
    p.blocks = <Block*>p.pool.take(p.block_count, sizeof(Block))
    p.member_count = K.n - constraints
    p.members, rows = p.pool.indices(p.member_count), p.pool.indices(constraints)
    p.unit, p.within = p.pool.indices(K.n), p.pool.indices(K.n)
    for q in range(p.block_count):
        p.blocks[q] = Block(p.members + variables, rows, 0, 0)
        variables -= parent[roots[q]]
        rows += row_count[roots[q]]
    for i in range(K.n):
        root = anchor[i] if found.is_constraint[i] else root_of(parent, i)
        if number[root] < 0:
            p.unit[i] = p.block_count + p.free_count
            p.free_count += 1
            continue
        block = &p.blocks[number[root]]
        if found.is_constraint[i]:
            p.unit[i], block.rows[block.row_count] = -1, i
            block.row_count += 1
        else:
            p.unit[i], p.within[i], block.variables[block.size] = number[root], block.size, i
            block.size += 1
    p.free, p.constraints_last = p.members + variables, True
    for i in range(K.n):
        if p.unit[i] >= p.block_count:
            p.free[p.unit[i] - p.block_count] = i
        elif p.unit[i] >= 0 and i >= variables:
            p.constraints_last = False
    return 0


cdef Partition find_blocks(Matrix K, double largest_block):
    """None if there are none. A block that takes over largest_block doubles stays free."""
    cdef idx i = K.n - 1
    while i >= 0 and diagonal_of(K, i) != 0:
        i -= 1
    if i < 0:
        return None
    cdef Partition partition = Partition.__new__(Partition)
    cdef Pool scratch = Pool.__new__(Pool)
    cdef Rows found
    partition.pool = Pool.__new__(Pool)
    with nogil:
        choose_constraints(K, &found, scratch)
        if found.count and <double>found.shortest * found.shortest <= largest_block:
            gather_blocks(K, partition, &found, largest_block, scratch)
    return partition if partition.block_count else None
