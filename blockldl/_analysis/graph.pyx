"""Smaller graphs in which one node stands for a group of rows."""

from libc.math cimport sqrt
from libc.stdint cimport uint64_t

from blockldl._runtime.random cimport scrambled
from blockldl._runtime.types cimport off


cdef idx dense_degree(Graph* graph) noexcept nogil:
    """Nodes with more neighbours belong last in any order, and would only slow the search."""
    return max(16, <idx>(10 * sqrt(graph.n)))


cdef int contract(Graph* graph, const idx* group, idx count, bint alike, Groups* result,
                  Pool pool) except -1 nogil:
    """Node i joins group[i], which is below count. Group count is left out, but for its members.

    alike says that all members of a group have the same neighbours.
    """
    cdef idx* first = pool.filled(count + 3, 0)
    cdef idx* members = pool.indices(graph.n)
    cdef idx* start = pool.indices(count + 1)
    cdef idx* weights = pool.filled(count + 1, 0)
    cdef idx* seen = pool.filled(count + 1, -1)
    cdef idx g, i, q, t, other, used = 0
    cdef off room = 1
    cdef const idx* given
    for i in range(graph.n):
        if not (alike and first[group[i] + 2]):
            room += list_length(graph, i)
        first[group[i] + 2] += 1
        weights[group[i]] += weight_of(graph, i)
    for g in range(count):
        first[g + 2] += first[g + 1]
    for i in range(graph.n):
        members[first[group[i] + 1]] = i
        first[group[i] + 1] += 1
    cdef idx* rows = pool.indices(room)
    for g in range(count):
        start[g], seen[g], seen[count] = used, g, g
        for q in range(first[g], first[g] + 1 if alike else first[g + 1]):
            given = neighbours(graph, members[q])
            for t in range(list_length(graph, members[q])):
                other = group[given[t]]
                rows[used] = other
                used += seen[other] != g
                seen[other] = g
    start[count] = used
    result[0] = Groups(Graph(count, start, start, rows, NULL, weights), first, members)
    return 0


cdef int merge_twins(Graph* graph, Groups* result, Pool pool) except -1 nogil:
    """Group adjacent nodes that have the same neighbours, and leave out the dense ones.

    Twins are told by a 64-bit hash. A collision would cost some fill, and nothing else.
    """
    cdef uint64_t* key = <uint64_t*>pool.take(graph.n, sizeof(uint64_t))
    cdef idx* group = pool.filled(graph.n, -1)
    cdef idx i, t, count = 0, dense = dense_degree(graph)
    cdef const idx* rows
    cdef uint64_t total
    for i in range(graph.n):
        rows = neighbours(graph, i)
        total = scrambled(i) if degree_of(graph, i) == list_length(graph, i) else 0
        for t in range(list_length(graph, i)):
            total += scrambled(rows[t])
        key[i] = total
    for i in range(graph.n):
        if group[i] < 0 and degree_of(graph, i) <= dense:
            rows, group[i] = neighbours(graph, i), count
            for t in range(list_length(graph, i)):
                if key[rows[t]] == key[i] and group[rows[t]] < 0:
                    group[rows[t]] = count
            count += 1
    for i in range(graph.n):
        if group[i] < 0:
            group[i] = count
    return contract(graph, group, count, True, result, pool)


cdef idx expand(Groups* groups, const idx* order, idx* result) noexcept nogil:
    """List the members of the groups in order, then those that were left out. Return how many."""
    cdef idx q, t, g, count = 0
    for q in range(groups.graph.n + 1):
        g = order[q] if q < groups.graph.n else q
        for t in range(groups.first[g], groups.first[g + 1]):
            result[count] = groups.members[t]
            count += 1
    return count
