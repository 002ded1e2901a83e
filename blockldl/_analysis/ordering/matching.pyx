"""Scaling and 2x2 pairing from a maximum-product matching (Duff and Pralet).

With costs c = -log2 |K|, the assignment problem has duals u, v such that u[i] + v[j] <= c[i, j],
with equality on the matching. Scaling row i by 2**((u[i] + v[i]) / 2) leaves no entry above
about 1, and the matched ones near 1. Costs are whole exponents: the ties shorten the searches.
"""

from libc.math cimport INFINITY, fabs, ldexp
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from blockldl._matrix.scaling cimport MAX_EXPONENT
from blockldl._matrix.storage cimport column_length, column_rows, diagonal_of, new_matrix
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.types cimport off

cdef enum:
    ABSENT = 32767  # the cost of a stored zero
    FAR = 1 << 30  # the distance of a row that has not been reached
    POLL_WORK = 1 << 18  # entries between two looks for Ctrl-C: about a millisecond
    UNVISITED = -2  # as a partner
    DEAD = -1  # the distance of a row from which no free row can be reached

# Scaled; a stronger one passes the default threshold without a partner.
cdef double WEAK_DIAGONAL = 1.0 / 32


cdef struct Row:
    idx dual
    idx distance
    idx column  # matched to it, or -1
    idx reached_from


cdef struct Search:
    short* cost
    Row* rows
    idx* column_dual
    idx* row_of  # by column, or -1
    uint64_t* heap  # distance, then row; an entry is stale once the row has come closer
    off heap_size
    idx* settled  # rows at their final distance, in order
    idx* touched
    off work


cdef inline short cost_of(double value) noexcept nogil:
    """-floor(log2 |value|), from the bits of its exponent."""
    cdef uint64_t bits = 0
    memcpy(&bits, &value, sizeof(double))
    return ABSENT if value == 0 else 1023 - <short>((bits >> 52) & 0x7FF)


cdef inline void heap_push(Search* s, idx distance, idx row) noexcept nogil:
    cdef uint64_t key = <uint64_t>distance << 32 | <uint64_t>row
    cdef off at = s.heap_size
    s.heap_size += 1
    while at and s.heap[(at - 1) >> 1] > key:
        s.heap[at] = s.heap[(at - 1) >> 1]
        at = (at - 1) >> 1
    s.heap[at] = key


cdef inline uint64_t heap_pop(Search* s) noexcept nogil:
    cdef uint64_t top = s.heap[0], key = s.heap[s.heap_size - 1]
    cdef off at = 0, child = 1
    s.heap_size -= 1
    while child < s.heap_size:
        child += child + 1 < s.heap_size and s.heap[child + 1] < s.heap[child]  # the smaller one
        if s.heap[child] >= key:
            break
        s.heap[at] = s.heap[child]
        at, child = child, 2 * child + 1
    s.heap[at] = key
    return top


cdef void match_greedily(Matrix K, Search* s) noexcept nogil:
    """Start from feasible duals and take the entries that they make tight, diagonals first."""
    cdef const idx* rows
    cdef const short* cost
    cdef idx i, j, t, lowest
    for t in range(K.nnz + 1):
        s.cost[t] = cost_of(K.values[t])
    for j in range(K.n):
        cost, lowest = s.cost + K.start[j], ABSENT
        for t in range(column_length(K, j)):
            lowest = min(lowest, <idx>cost[t])
        s.rows[j] = Row(lowest if lowest != ABSENT else 0, FAR, -1, -1)  # u[j] = min c[j, :]
    for j in range(K.n):
        rows, cost, lowest = column_rows(K, j), s.cost + K.start[j], FAR
        for t in range(column_length(K, j)):
            if cost[t] != ABSENT:
                lowest = min(lowest, cost[t] - s.rows[rows[t]].dual)
        # v[j] = min(c[:, j] - u)
        s.column_dual[j], s.row_of[j] = lowest if lowest != FAR else 0, -1
        if s.cost[K.diagonal[j]] - s.rows[j].dual == lowest:  # the diagonal is tight
            s.row_of[j] = s.rows[j].column = j
    for j in range(K.n):
        if s.row_of[j] >= 0:
            continue
        rows, cost = column_rows(K, j), s.cost + K.start[j]
        for t in range(column_length(K, j)):
            i = rows[t]
            if s.rows[i].column < 0 and cost[t] - s.rows[i].dual == s.column_dual[j]:
                s.row_of[j], s.rows[i].column = i, j
                break


cdef void augment(Matrix K, Search* s, idx root) noexcept nogil:
    """Match column root along a shortest alternating path (Dijkstra on the reduced costs)."""
    cdef idx i, t, length, distance = 0, j = root, shortest = FAR, free_row = -1
    cdef idx touched = 0, settled = 0, scanned = 0
    cdef const idx* rows
    cdef const short* cost
    cdef uint64_t key
    cdef Row* row
    s.heap_size = 0
    while True:  # each turn scans the column of a row that is newly settled
        rows, cost = column_rows(K, j), s.cost + K.start[j]
        for t in range(column_length(K, j)):
            row = &s.rows[rows[t]]
            # By the reduced cost c - u - v, never negative.
            length = distance + cost[t] - row.dual - s.column_dual[j]
            if length >= row.distance or length >= shortest or cost[t] == ABSENT:
                continue
            if row.distance == DEAD:
                continue
            if row.distance == FAR:
                s.touched[touched] = rows[t]
                touched += 1
            row.distance, row.reached_from = length, j
            if row.column < 0:  # a free row ends a path
                shortest, free_row = length, rows[t]
                if shortest == distance:  # none can be shorter
                    break
            elif length == distance:  # a tight entry needs no heap
                s.settled[settled] = rows[t]
                settled += 1
            else:
                heap_push(s, length, rows[t])
        s.work += column_length(K, j)
        while scanned == settled and s.heap_size and <idx>(s.heap[0] >> 32) < shortest:
            key = heap_pop(s)
            if s.rows[<idx>key].distance == <idx>(key >> 32):  # else the entry is stale
                s.settled[settled], distance = <idx>key, <idx>(key >> 32)
                settled += 1
        if scanned == settled or distance >= shortest:
            break
        j = s.rows[s.settled[scanned]].column
        scanned += 1
    if free_row >= 0:
        s.column_dual[root] += shortest  # new duals, under which the whole path is tight
        for t in range(settled):
            row = &s.rows[s.settled[t]]
            row.dual -= shortest - row.distance
            s.column_dual[row.column] += shortest - row.distance
        i = free_row
        while i >= 0:  # swap the matched and the unmatched entries along it
            j = s.rows[i].column = s.rows[i].reached_from
            i, s.row_of[j] = s.row_of[j], i
    for t in range(touched):
        s.rows[s.touched[t]].distance = FAR if free_row >= 0 else DEAD


cdef inline double strength(Matrix K, const double* scale, idx i) noexcept nogil:
    """The size of the scaled diagonal entry."""
    return fabs(diagonal_of(K, i)) * scale[i] * scale[i]


cdef void pair_along(Matrix K, Search* s, const double* scale, idx start,
                     idx* partner) noexcept nogil:
    """Cut one cycle or path of the matching into pairs. An odd one leaves its strongest row."""
    cdef idx* chain = s.settled
    cdef idx t, a, b, length = 0, i = start, single = 0
    while i >= 0 and partner[i] == UNVISITED:
        chain[length], partner[i] = i, -1
        length += 1
        i = s.row_of[i]
    if length & 1:
        for t in range(length):
            # Any row of a cycle may go, but a path must fall into even parts.
            if ((i == start or t % 2 == 0)
                    and strength(K, scale, chain[t]) > strength(K, scale, chain[single])):
                single = t
    for t in range(length // 2):
        a = 2 * t + (single + 1 if length & 1 else 0)  # the pairs start after the single row
        a, b = chain[a % length], chain[(a + 1) % length]
        if min(strength(K, scale, a), strength(K, scale, b)) < WEAK_DIAGONAL:
            partner[a], partner[b] = b, a


cdef int match_and_scale(Matrix K, double* scale, idx* partner, idx* row_of, double budget,
                         Team team) except -2:
    """partner[i] becomes -1 for a row that should be a 1x1 pivot. row_of becomes the matching
    itself: each column's row, or -1.

    Return the number of unmatched rows. If there are any, the scale still needs equilibrating.
    Give up with -1 once the searches have read more entries than budget.
    """
    cdef Pool pool = Pool.__new__(Pool)
    cdef Search s = Search(<short*>pool.take(K.nnz + <off>1, sizeof(short)),
                           <Row*>pool.take(K.n, sizeof(Row)), pool.indices(K.n), row_of,
                           <uint64_t*>pool.take(K.nnz, sizeof(uint64_t)), 0, pool.indices(K.n),
                           pool.indices(K.n), 0)
    cdef idx j, exponent, unmatched = 0
    with nogil:
        match_greedily(K, &s)
        for j in range(K.n):
            if s.row_of[j] < 0:
                augment(K, &s, j)
            if s.work > POLL_WORK:
                budget, s.work = budget - s.work, 0
                if budget < 0:
                    return -1
                team.poll()
        for j in range(K.n):
            exponent = (s.rows[j].dual + s.column_dual[j]) >> 1  # (u + v) / 2
            scale[j] = ldexp(1, min(max(exponent, -MAX_EXPONENT), <idx>MAX_EXPONENT))
            partner[j] = UNVISITED
        for j in range(K.n):  # paths first, from their ends
            if s.rows[j].column < 0:
                unmatched += 1
                pair_along(K, &s, scale, j, partner)
        for j in range(K.n):
            if partner[j] == UNVISITED:
                pair_along(K, &s, scale, j, partner)
    return unmatched


cdef int count_unmatched(Pattern pattern, Team team) except -1:
    """The rows that a largest matching on the pattern leaves over."""
    cdef Matrix ones = new_matrix(pattern)
    cdef idx t, n = pattern.n
    for t in range(pattern.nnz):
        ones.values[t] = 1
    return match_and_scale(ones, ones.pool.reals(n), ones.pool.indices(n), ones.pool.indices(n),
                           INFINITY, team)
