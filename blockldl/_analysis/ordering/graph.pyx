"""Smaller graphs in which one node stands for a group of rows."""

from libc.math cimport sqrt
from libc.stdint cimport uint64_t

from blockldl._runtime.random cimport scrambled
from blockldl._runtime.types cimport MAX_INDEX, off

cdef enum:
    LIGHT = 4  # neighbours: joining them adds hardly more edges than it removes
    # One node in so many; stripping fewer only roughens a mesh (benchmark: large).
    WORTH_STRIPPING = 10
    STRIPPED = -1


cdef idx dense_degree(Graph* graph) noexcept nogil:
    """Nodes with more neighbours belong last in any order, and would only slow the search. The
    bound is that of Amestoy, Davis and Duff."""
    return max(16, <idx>(10 * sqrt(graph.n)))


cdef inline idx list_once(idx neighbour, idx node, idx* seen, idx* rows, idx used) noexcept nogil:
    """It writes one past the list's end if neighbour is in it already."""
    rows[used] = neighbour
    used += seen[neighbour] != node
    seen[neighbour] = node
    return used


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
    cdef idx g, i, q, t, used = 0
    cdef off room = 1
    cdef const idx* given
    for i in range(graph.n):
        # Of alike members, only the first one's list is read.
        if not (alike and first[group[i] + 2]):
            room += list_length(graph, i)
        first[group[i] + 2] += 1
        weights[group[i]] += weight_of(graph, i)
    for g in range(count):
        first[g + 2] += first[g + 1]
    for i in range(graph.n):
        members[first[group[i] + 1]] = i  # a counting sort
        first[group[i] + 1] += 1
    cdef idx* rows = pool.indices(room)
    for g in range(count):
        start[g], seen[g], seen[count] = used, g, g  # no edge to itself, or to what is left out
        for q in range(first[g], first[g] + 1 if alike else first[g + 1]):
            given = neighbours(graph, members[q])
            for t in range(list_length(graph, members[q])):
                used = list_once(group[given[t]], g, seen, rows, used)
    start[count] = used
    result[0] = Groups(Graph(count, start, start, rows, NULL, weights), first, members)
    return 0


cdef int merge_indistinguishable(Graph* graph, Groups* result, Pool pool) except -1 nogil:
    """Group adjacent nodes that have the same neighbours, and leave out the dense ones.

    They are told by a 64-bit hash. A collision would cost some fill, and nothing else.
    """
    cdef uint64_t* key = <uint64_t*>pool.take(graph.n, sizeof(uint64_t))
    cdef idx* group = pool.filled(graph.n, -1)
    cdef idx i, t, count = 0, dense = dense_degree(graph)
    cdef const idx* rows
    cdef uint64_t total
    cdef bint lists_itself
    for i in range(graph.n):
        rows = neighbours(graph, i)
        lists_itself = degree_of(graph, i) < list_length(graph, i)
        total = 0 if lists_itself else scrambled(i)  # the hash is of the neighbours and i itself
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


cdef inline bint is_light(Graph* graph, idx i, const idx* number) noexcept nogil:
    """Whether node i has few neighbours, of little weight, and none that is stripped already."""
    cdef idx t, j
    cdef off degree = 0
    if list_length(graph, i) > LIGHT:
        return False
    for t in range(list_length(graph, i)):
        j = neighbours(graph, i)[t]
        if j < i and number[j] == STRIPPED:
            return False
        degree += graph.weights[j]
    return degree <= <off>LIGHT * graph.weights[i]


cdef inline idx copy_members(Groups* groups, idx g, idx* result, idx count) noexcept nogil:
    cdef idx t
    for t in range(groups.first[g], groups.first[g + 1]):
        result[count] = groups.members[t]
        count += 1
    return count


cdef int strip_light(Groups* groups, Pool pool) except -1 nogil:
    """Eliminate an independent set of light groups, and join the neighbours of each.

    Such rows, the arcs of a network for one, belong in no separator but trap its refinement.
    """
    cdef Groups old = groups[0]
    cdef Graph* graph = &old.graph
    cdef idx* number = pool.indices(graph.n)
    cdef idx i, j, g, t, q, count = 0, used = 0, listed = 0
    cdef off room = graph.start[graph.n] + 1
    for i in range(graph.n):
        if is_light(graph, i, number):
            number[i] = STRIPPED
            # d (d - 1) new entries for 2 d
            room += list_length(graph, i) * (list_length(graph, i) - 3)
        else:
            number[i] = count
            count += 1
    if graph.n - count <= graph.n // WORTH_STRIPPING or room > MAX_INDEX:
        return 0
    cdef idx* start = pool.indices(count + 1)
    cdef idx* rows = pool.indices(room)
    cdef idx* seen = pool.filled(count, -1)
    groups[0] = Groups(Graph(count, start, start, rows, NULL, pool.indices(count)),
                       pool.indices(count + 2), pool.indices(old.first[graph.n + 1]))
    for i in range(graph.n):
        if number[i] == STRIPPED:
            listed = copy_members(&old, i, groups.members, listed)
    for i in range(graph.n):
        g = number[i]
        if g == STRIPPED:
            continue
        start[g], seen[g] = used, g
        groups.first[g], groups.graph.weights[g] = listed, graph.weights[i]
        listed = copy_members(&old, i, groups.members, listed)
        for t in range(list_length(graph, i)):
            j = neighbours(graph, i)[t]
            if number[j] != STRIPPED:
                used = list_once(number[j], g, seen, rows, used)
                continue
            for q in range(list_length(graph, j)):  # a stripped neighbour passes on its own
                used = list_once(number[neighbours(graph, j)[q]], g, seen, rows, used)
    start[count], groups.first[count] = used, listed
    groups.first[count + 1] = copy_members(&old, graph.n, groups.members, listed)
    return 0


cdef idx expand(Groups* groups, const idx* order, idx* result) noexcept nogil:
    """List the members of the groups in order, between those that were stripped and those that
    were left out. Return how many."""
    cdef idx q, count = groups.first[0]
    for q in range(count):
        result[q] = groups.members[q]
    for q in range(groups.graph.n):
        count = copy_members(groups, order[q], result, count)
    return copy_members(groups, groups.graph.n, result, count)
