"""Find the constraint blocks of K.

Constraints are mutually non-adjacent rows with a zero diagonal, and blocks are the connected
components that they form with their variables. Stored zeros count as absent.
"""

cimport cython
from libc.stdint cimport uint32_t

from blockldl._matrix.storage cimport column_length, column_rows
from blockldl._matrix.zeros cimport is_entry
from blockldl._runtime.team cimport poll_now_and_then
from blockldl._runtime.types cimport off

cdef enum:
    FEW_ROWS = 16  # linking rows are at most this many, or a tenth of the constraints

# A row of one block has about the median spread and joins nothing. Both limits leave it some room
# (benchmark: blocks).
cdef double LINKING_SPREAD = 1.5
cdef double LINKING_GROWTH = 1.2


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
    """A hash of 32 bits."""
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


cdef inline idx flagged_neighbours(Pattern K, Zeros zeros, idx i, const char* flags) noexcept nogil:
    cdef const idx* rows = column_rows(K, i)
    cdef idx t, count = 0
    for t in range(column_length(K, i)):
        count += flags[rows[t]] & is_entry(K, zeros, i, t)
    return count


cdef inline idx count_nonzeros(Pattern K, Zeros zeros, idx i) noexcept nogil:
    cdef bint stores_diagonal = K.diagonal[i] != K.nnz
    cdef idx t, count = column_length(K, i) - stores_diagonal
    if zeros.stored:
        for t in range(K.start[i], K.start[i + 1]):
            count -= zeros.stored[t]
    return count


cdef int choose_constraints(Pattern K, Zeros zeros, Rows* found, Pool pool) except -1 nogil:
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
        flags[i] = zeros.diagonal[i]
    for i in range(K.n):
        nonzeros = count_nonzeros(K, zeros, i) if flags[i] else 0
        full = nonzeros and nonzeros == column_length(K, i)  # it stores no zero
        found.repeats[i] = full and previous_full and K.row_start[i] == K.row_start[i - 1]
        previous_full = full
        if nonzeros:
            found.shortest = min(found.shortest, nonzeros)
            conflicts[i] = (conflicts[i - 1] if found.repeats[i]
                            else flagged_neighbours(K, zeros, i, flags))
        else:
            flags[i] = False
    for i in range(K.n - 1, -1, -1):
        if flags[i] and conflicts[i]:
            # From the last row on, so that later ones win ties.
            contested[count], flags[i] = i, False
            count += 1
    if count:
        contested = sorted_by(contested, count, conflicts, pool)
        for t in range(count):  # greedily, an independent set
            flags[contested[t]] = flagged_neighbours(K, zeros, contested[t], flags) == 0
    for i in range(K.n):
        found.list[found.count] = i
        found.count += flags[i]  # the entry counts only for a constraint
        found.repeats[i] = found.repeats[i] and flags[i] and flags[i - 1]
    return 0


cdef idx* measure_spread(Pattern K, Zeros zeros, Rows* found, Pool pool) except NULL nogil:
    """How many kinds of variable each constraint has, a kind being a set of constraints.
    A row of a dense block has about one; a row that links k blocks has k or more."""
    cdef uint32_t* kind = <uint32_t*>pool.cleared(K.n, sizeof(uint32_t))
    cdef idx* seen = pool.filled(K.n + 1024, -1)
    cdef idx* spread = pool.indices(K.n)
    cdef idx i, q, t, slot
    cdef const idx* rows
    for q in range(found.count):
        i = found.list[q]
        if not found.repeats[i]:
            rows = column_rows(K, i)
            for t in range(column_length(K, i)):
                # A variable's kind is the sum of its constraints' hashes.
                kind[rows[t]] += mixed(i) * is_entry(K, zeros, i, t)
    for q in range(found.count):
        i = found.list[q]
        if found.repeats[i]:
            spread[i] = spread[i - 1]
            continue
        rows, spread[i] = column_rows(K, i), 0
        for t in range(column_length(K, i)):
            if is_entry(K, zeros, i, t):
                # Count the kinds in a hash table.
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


cdef bint is_linking(Pattern K, Zeros zeros, idx i, idx* parent, const char* used,
                     idx* seen) noexcept nogil:
    """Whether the row would join blocks into one much larger than the largest of them."""
    cdef const idx* rows = column_rows(K, i)
    cdef idx t, root, largest = 0, total = 0
    for t in range(column_length(K, i)):
        if used[rows[t]] and is_entry(K, zeros, i, t):
            root = root_of(parent, rows[t])
            if seen[root] != i:
                seen[root] = i
                largest, total = max(largest, -parent[root]), total - parent[root]
    return total > LINKING_GROWTH * largest


cdef int join_variables(Pattern K, Zeros zeros, Rows* found, idx* parent, idx* anchor, char* used,
                        Pool pool, Team team) except -1 nogil:
    """Union the variables of each constraint but the linking ones. anchor is one of them."""
    cdef idx* spread = measure_spread(K, zeros, found, pool)
    cdef idx* order = sorted_by(found.list, found.count, spread, pool)
    cdef idx* seen = pool.filled(K.n, -1)
    cdef idx i, q, t, root, other, typical = spread[order[(found.count - 1) // 2]]
    # Only the rows of the widest spread may be linking.
    cdef idx suspects = found.count - max(<idx>FEW_ROWS, found.count // 10)
    cdef const idx* rows
    for q in range(found.count):
        poll_now_and_then(team, q)
        i = order[q]
        if found.repeats[i]:  # the stable sort has put it after the row that it repeats
            found.is_constraint[i], anchor[i] = found.is_constraint[i - 1], anchor[i - 1]
            continue
        if (q >= suspects and spread[i] > LINKING_SPREAD * typical
                and is_linking(K, zeros, i, parent, used, seen)):
            found.is_constraint[i], anchor[i] = False, -1
            continue
        rows, root = column_rows(K, i), -1
        for t in range(column_length(K, i)):
            if is_entry(K, zeros, i, t):
                used[rows[t]], other = True, root_of(parent, rows[t])
                if root < 0:
                    root = other
                elif other != root:
                    if parent[other] < parent[root]:  # the smaller component goes under the larger
                        root, other = other, root
                    parent[root] += parent[other]
                    parent[other] = root
        anchor[i] = root
    return 0


cdef int gather_blocks(Pattern K, Zeros zeros, Partition p, Rows* found, double largest_block,
                       Pool scratch, Team team) except -1 nogil:
    """Number the components that are small enough, and list their variables and constraints."""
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
    join_variables(K, zeros, found, parent, anchor, used, scratch, team)
    for q in range(found.count):
        i = found.list[q]
        if found.is_constraint[i]:
            anchor[i] = root_of(parent, anchor[i])
            row_count[anchor[i]] += 1
    for i in range(K.n):
        root = root_of(parent, i)
        size = -parent[root]
        # Its parts of H and A, held dense.
        if used[i] and number[root] < 0 and size * (size + row_count[root]) <= largest_block:
            number[root], roots[p.block_count] = p.block_count, root
            p.block_count += 1
            constraints += row_count[root]
    team.poll()
    if p.block_count == 0:
        return 0
    p.blocks = <Block*>p.pool.take(p.block_count, sizeof(Block))
    p.member_count = K.n - constraints
    p.members, rows = p.pool.indices(p.member_count), p.pool.indices(constraints)
    p.unit, p.within = p.pool.indices(K.n), p.pool.indices(K.n)
    for q in range(p.block_count):
        p.blocks[q] = Block(p.members + variables, rows, 0, 0)
        variables -= parent[roots[q]]  # a root holds minus its size
        rows += row_count[roots[q]]
    for i in range(K.n):
        root = anchor[i] if found.is_constraint[i] else root_of(parent, i)
        if number[root] < 0:  # in no block, so a unit of its own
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


cdef Partition find_blocks(Pattern K, Zeros zeros, double largest_block, Team team):
    """None if there are none. A block that takes over largest_block doubles stays free."""
    if not zeros.count:
        return None
    cdef Partition partition = Partition.__new__(Partition)
    cdef Pool scratch = Pool.__new__(Pool)
    cdef Rows found
    partition.pool = Pool.__new__(Pool)
    with nogil:
        choose_constraints(K, zeros, &found, scratch)
        team.poll()
        # Else even the smallest block is too large.
        if found.count and <double>found.shortest * found.shortest <= largest_block:
            gather_blocks(K, zeros, partition, &found, largest_block, scratch, team)
    return partition if partition.block_count else None
