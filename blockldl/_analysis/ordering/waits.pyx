"""The cautious way with zero diagonals: each waits for all its neighbours that have a pivot."""

from blockldl._analysis.ordering.graph cimport Graph, graph_of
from blockldl._analysis.ordering.quotient cimport waits_for
from blockldl._matrix.storage cimport column_length, column_rows
from blockldl._matrix.zeros cimport is_entry
from blockldl._runtime.types cimport MAX_INDEX, idx

cdef enum:
    # Entries; waiting for so short a neighbour causes little fill (benchmark: maros).
    LIGHT_COLUMN = 40


cdef bint find_waits(Pattern K, Zeros zeros, Waits* waits, Pool pool) except -1 nogil:
    """A row's level is its distance from a nonzero diagonal. False if some row has none.

    Taking every lower neighbour first makes the pivots those of A inverse(H) A', which exist
    when H is definite and A has full rank. Much longer columns are spared: they would fill.
    """
    cdef idx i, j, t, shortest, head = 0, tail = 0
    cdef const idx* rows
    cdef idx* queue
    cdef Graph graph = graph_of(K)
    if not zeros.count:
        return True
    waits.level, waits.limit = pool.indices(K.n), pool.filled(K.n, 0)
    waits.pending, queue = pool.filled(K.n, 0), pool.indices(K.n)
    for i in range(K.n):
        waits.level[i] = MAX_INDEX if zeros.diagonal[i] else 0
    for i in range(K.n):
        if waits.level[i]:  # level 1 starts a breadth-first search
            rows = column_rows(K, i)
            for t in range(column_length(K, i)):
                if waits.level[rows[t]] == 0 and is_entry(K, zeros, i, t):
                    waits.level[i], queue[tail] = 1, i
                    tail += 1
                    break
    while head < tail:
        i, shortest = queue[head], MAX_INDEX
        head += 1
        rows = column_rows(K, i)
        for t in range(column_length(K, i)):
            j = rows[t]
            if not is_entry(K, zeros, i, t):
                continue
            if waits.level[j] == MAX_INDEX:
                waits.level[j], queue[tail] = waits.level[i] + 1, j
                tail += 1
            elif waits.level[j] < waits.level[i]:
                shortest = min(shortest, column_length(K, j))
        # It waits for one neighbour at least, and for any that is not twice as long as itself.
        waits.limit[i] = max(shortest, <idx>LIGHT_COLUMN, 2 * column_length(K, i))
        for t in range(column_length(K, i)):
            waits.pending[i] += waits_for(&graph, waits, i, rows[t])
    return tail == zeros.count
