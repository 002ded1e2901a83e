"""Fill-reducing orders that leave a pivot for every zero diagonal.

ordering is "auto", "amd", "metis", "natural" or a validated int32 permutation.
"""

from libc.string cimport memcpy

from blockldl._matrix.storage cimport column_length, column_rows, new_pattern
from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.types cimport MAX_INDEX, off
from blockldl._analysis.amd cimport minimum_degree
from blockldl._analysis.quotient cimport Waits, waits_for
from blockldl._analysis.tree cimport new_tree
from blockldl._analysis.zeros cimport is_entry

import numpy as np

from blockldl._runtime.log import logger
from blockldl._analysis import metis

cdef enum:
    LIGHT_COLUMN = 40  # a row always waits for neighbours with no more entries

# METIS spends the time of this many factorization flops on an entry of K, and saves about half.
cdef double METIS_FLOPS_PER_ENTRY = 6e4
cdef Waits NO_WAITS = Waits(NULL, NULL, NULL)


cdef bint find_waits(Pattern K, Zeros zeros, Waits* waits, Pool pool) except -1 nogil:
    """A row's level is its distance from a nonzero diagonal. False if some row has none.

    Taking every lower neighbour first makes the pivots those of A inverse(H) A', which exist
    when H is definite and A has full rank. Much longer columns are spared: they would fill.
    """
    cdef idx i, j, t, shortest, head = 0, tail = 0
    cdef const idx* rows
    cdef idx* queue
    if not zeros.count:
        return True
    waits.level, waits.limit = pool.indices(K.n), pool.filled(K.n, 0)
    waits.pending, queue = pool.filled(K.n, 0), pool.indices(K.n)
    for i in range(K.n):
        waits.level[i] = MAX_INDEX if zeros.diagonal[i] else 0
    for i in range(K.n):
        if waits.level[i]:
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
        waits.limit[i] = max(shortest, <idx>LIGHT_COLUMN, 2 * column_length(K, i))
        for t in range(column_length(K, i)):
            waits.pending[i] += waits_for(K, waits, i, rows[t])
    return tail == zeros.count


cdef int nested_dissection(Pattern graph, const idx* weights, idx* order) except -1:
    indptr, indices = np.zeros(graph.n + 1, np.int64), np.empty(graph.nnz + 1, np.int64)
    sizes = np.ones(graph.n, np.int64)
    cdef off* start = <off*>data_of(indptr)
    cdef off* neighbours = <off*>data_of(indices)
    cdef off* size = <off*>data_of(sizes)
    cdef idx i, t, count = 0
    for i in range(graph.n):
        for t in range(column_length(graph, i)):
            neighbours[count] = column_rows(graph, i)[t]
            count += neighbours[count] != i
        start[i + 1] = count
        if weights:
            size[i] = weights[i]
    result = metis.order(indptr, indices[:count], sizes).astype(np.int32)
    memcpy(order, data_of(result), graph.n * sizeof(idx))
    return 0


cdef bint repays_metis(Pattern K, Tree tree) except -1:
    return tree.flops > METIS_FLOPS_PER_ENTRY * K.nnz and metis.is_installed()


cdef Tree cheaper(Tree degree, Tree dissection):
    logger.info("predicted flops: %.3g by minimum degree, %.3g by METIS",
                degree.flops, dissection.flops)
    return dissection if dissection.flops < degree.flops else degree


cdef Tree order_for_fixed_pivots(Pattern K, Zeros zeros, object ordering, Team team):
    """None if the zero diagonals rule out 1x1 pivots. A user's own order is always returned."""
    cdef Tree tree = new_tree(K.n)
    cdef Pool pool = Pool.__new__(Pool)
    cdef Waits waits = NO_WAITS
    cdef idx j
    if not isinstance(ordering, str):
        memcpy(tree.order, data_of(ordering), K.n * sizeof(idx))
    elif ordering == "natural":
        for j in range(K.n):
            tree.order[j] = j
    elif not find_waits(K, zeros, &waits, pool):
        return None
    elif ordering == "metis":
        if waits.level:
            return None
        nested_dissection(K, NULL, tree.order)
    else:
        tree.has_waits = waits.level != NULL
        minimum_degree(K, NULL, waits, tree.order, team)
    tree.grow(K, team)
    if isinstance(ordering, str) and ordering == "auto" and not tree.has_waits:
        if repays_metis(K, tree):
            return cheaper(tree, order_for_fixed_pivots(K, zeros, "metis", team))
    return tree


cdef Pattern contract_pairs(Pattern K, const idx* partner, idx* leader, idx* weights):
    """The graph with each pair as one node. Its lists are unsorted, and it has no values."""
    cdef Pool scratch = Pool.__new__(Pool)
    cdef idx* node = scratch.indices(K.n)
    cdef idx* seen = scratch.filled(K.n, -1)
    cdef idx i, j, t, member, row, count = 0, used = 0
    for i in range(K.n):
        if 0 <= partner[i] < i:
            node[i] = node[partner[i]]
        else:
            node[i], leader[count], weights[count] = count, i, 1 + (partner[i] >= 0)
            count += 1
    cdef Pattern graph = new_pattern(count)
    graph.rows = graph.pool.indices(K.nnz + 1)
    for i in range(count):
        graph.start[i] = graph.row_start[i] = used
        seen[i] = i
        for member in range(weights[i]):
            row = partner[leader[i]] if member else leader[i]
            for t in range(column_length(K, row)):
                j = node[column_rows(K, row)[t]]
                graph.rows[used] = j
                used += seen[j] != i
                seen[j] = i
    graph.start[count] = graph.nnz = used
    for i in range(count):
        graph.diagonal[i] = used
    return graph


cdef Tree order_with_pairs(Pattern K, const idx* partner, object ordering, Team team):
    """Row i and partner[i], unless that is -1, become adjacent columns of one front."""
    cdef Pool pool = Pool.__new__(Pool)
    cdef idx* leader = pool.indices(K.n)
    cdef idx* weights = pool.indices(K.n)
    cdef Pattern graph = contract_pairs(K, partner, leader, weights)
    cdef idx* order = pool.indices(graph.n)
    cdef Tree tree = new_tree(K.n)
    cdef idx i, t, j = 0
    if ordering == "metis":
        nested_dissection(graph, weights, order)
    else:
        minimum_degree(graph, weights, NO_WAITS, order, team)
    tree.paired = <char*>tree.pool.cleared(K.n, 1)
    for t in range(graph.n):
        i = tree.order[j] = leader[order[t]]
        if partner[i] >= 0:
            tree.paired[j], tree.order[j + 1] = True, partner[i]
        j += weights[order[t]]
    tree.grow(K, team)
    if ordering == "auto" and repays_metis(K, tree):
        return cheaper(tree, order_with_pairs(K, partner, "metis", team))
    return tree
