"""Halve a graph by contracting a matching of its strongest edges (Karypis and Kumar).

Large graphs are visited in their own order, not at random: neighbours then stay close in memory.
"""

from blockldl._runtime.memory cimport pop_to, push_indices
from blockldl._runtime.types cimport off


cdef idx match_neighbours(WeightedGraph* graph, idx* mate, idx heaviest) noexcept nogil:
    """Return how many nodes stay single. The score favours compact groups of even weight."""
    cdef const idx* rows = graph.rows
    cdef const idx* weights = graph.weights
    cdef const idx* strengths = graph.strengths
    cdef idx i, j, t, best, room, single = 0
    cdef off strength, best_strength, best_weight
    cdef bint better
    for i in range(graph.n):
        if mate[i] >= 0:
            continue
        best, best_strength, best_weight, room = -1, 0, 1, heaviest - weights[i]
        for t in range(graph.start[i], graph.start[i + 1]):
            j, strength = rows[t], strengths[t] if strengths else 1
            # The highest strength / weight, cross-multiplied. A branch would be mispredicted.
            better = ((mate[j] < 0) & (weights[j] <= room)
                      & (strength * best_weight > best_strength * weights[j]))
            best = j if better else best
            best_strength = strength if better else best_strength
            best_weight = weights[j] if better else best_weight
        if best < 0:
            single += 1
        else:
            mate[i], mate[best] = best, i
    return single


cdef inline idx offer(WeightedGraph* graph, idx* mate, idx i, idx waiting,
                      idx heaviest) noexcept nogil:
    """Match i with the waiting node if both are light enough. Return who waits now."""
    if mate[i] >= 0 or 2 * <off>graph.weights[i] > heaviest:
        return waiting
    if waiting < 0:
        return i
    mate[i], mate[waiting] = waiting, i
    return -1


cdef void match_siblings(WeightedGraph* graph, idx* mate, idx heaviest) noexcept nogil:
    """Pair single nodes that share a neighbour, or have none: a star would not shrink otherwise."""
    cdef idx i, t, waiting, isolated = -1
    for i in range(graph.n):
        waiting = -1
        for t in range(graph.start[i], graph.start[i + 1]):
            waiting = offer(graph, mate, graph.rows[t], waiting, heaviest)
        if graph.start[i] == graph.start[i + 1]:
            isolated = offer(graph, mate, i, isolated, heaviest)


cdef inline idx add_edges(WeightedGraph* fine, idx i, const idx* group, idx* total, idx* rows,
                          idx used) noexcept nogil:
    """Add the strength of each of i's edges to its far group's total, and list the new groups."""
    cdef const idx* given = fine.rows
    cdef const idx* strengths = fine.strengths
    cdef idx t, g, before
    for t in range(fine.start[i], fine.start[i + 1]):
        g = group[given[t]]
        before = total[g]
        total[g], rows[used] = before + (strengths[t] if strengths else 1), g
        used += before == 0  # the entry counts only if the group is new
    return used


cdef int coarsen(WeightedGraph* fine, WeightedGraph* coarse, idx* group, idx heaviest,
                 Store* store) except -1 nogil:
    """Node i becomes part of group[i]. No group that is formed weighs more than heaviest."""
    cdef idx edges = fine.start[fine.n], i, g, t, count = 0, used = 0
    coarse.start, coarse.weights = push_indices(store, fine.n + 1), push_indices(store, fine.n)
    coarse.rows, coarse.strengths = push_indices(store, edges + 1), push_indices(store, edges + 1)
    cdef idx* mate = push_indices(store, fine.n)
    cdef idx* total = push_indices(store, fine.n)
    for i in range(fine.n):
        mate[i], total[i] = -1, 0
    if 4 * <off>match_neighbours(fine, mate, heaviest) > fine.n:  # over a quarter stay single
        match_siblings(fine, mate, heaviest)
    for i in range(fine.n):
        if 0 <= mate[i] < i:
            group[i] = group[mate[i]]
        else:
            group[i] = count
            count += 1
    for i in range(fine.n):
        if 0 <= mate[i] < i:
            continue
        g = group[i]
        coarse.start[g], coarse.weights[g] = used, fine.weights[i]
        total[g] = 1  # as if listed: edges within the group are dropped
        used = add_edges(fine, i, group, total, coarse.rows, used)
        if mate[i] >= 0:
            coarse.weights[g] += fine.weights[mate[i]]
            used = add_edges(fine, mate[i], group, total, coarse.rows, used)
        total[g] = 0
        for t in range(coarse.start[g], used):
            # Move each sum to its edge, which clears total for the next group.
            coarse.strengths[t], total[coarse.rows[t]] = total[coarse.rows[t]], 0
    coarse.n, coarse.start[count] = count, used
    pop_to(store, mate)
    return 0
