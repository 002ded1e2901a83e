"""A small set of nodes that cuts a graph in two: found on a coarse copy, refined level by level.

A refining move (Fiduccia and Mattheyses) takes a node from the separator to one side, which pulls
its neighbours on the other side into the separator. A pass moves towards one side only, through
worse states too, and keeps the best state that it met.
"""

from libc.math cimport fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from blockldl._analysis.ordering.coarsen cimport coarsen
from blockldl._runtime.memory cimport pop_to, push_indices
from blockldl._runtime.random cimport scrambled
from blockldl._runtime.types cimport idx, off

cdef enum:
    COARSEST = 60  # nodes at which to stop: fewer would lose the graph's shape (benchmark: large)
    TRIES = 3  # at the coarsest level; with one, L has 1% more entries (benchmark: large)
    MAX_PASSES = 10  # a bound on the time; two failures in a row mostly come first
    PATIENCE = 60  # moves without a better cut, beside half the separator's size (benchmark: large)

# Of the weight. Some imbalance buys much smaller separators (benchmark: large).
cdef double LARGEST_SIDE = 0.65
# A separator that has grown by more gets a quarter of the patience (benchmark: large).
cdef double SLACK = 1.2
# A level that keeps more of its nodes is the last, so that coarsening ends.
cdef double LEAST_SHRINKING = 0.9


cdef struct Cut:
    char* side
    idx* border  # the separator's nodes; during a pass also those that it has pulled in
    idx size
    off weight[3]


# Arrays by node of the finest level.
cdef struct Work:
    int64_t* heap  # gain, then the latest first
    idx* place  # in the heap, or -1
    idx* node_at
    idx* moved
    idx count
    idx clock
    const bint* cancelled
    Store* store
    off total  # weight


cdef inline void sift_up(Work* w, idx at, int64_t key, idx node) noexcept nogil:
    """Put node in the max-heap, at place at or above it."""
    cdef idx above
    while at:
        above = (at - 1) >> 1
        if w.heap[above] >= key:
            break
        w.heap[at], w.node_at[at] = w.heap[above], w.node_at[above]
        w.place[w.node_at[at]], at = at, above
    w.heap[at], w.node_at[at], w.place[node] = key, node, at


cdef inline idx pop_best(Work* w) noexcept nogil:
    cdef idx best = w.node_at[0], at = 0, child = 1
    w.count -= 1
    while child < w.count:  # the hole sinks to a leaf, and the last entry rises from there
        child += child + 1 < w.count and w.heap[child + 1] > w.heap[child]  # the larger child
        w.heap[at], w.node_at[at] = w.heap[child], w.node_at[child]
        w.place[w.node_at[at]], at, child = at, child, 2 * child + 1
    sift_up(w, at, w.heap[w.count], w.node_at[w.count])
    w.place[best] = -1
    return best


cdef inline int64_t key_of(Work* w, int64_t gain) noexcept nogil:
    w.clock += 1
    return gain * 0x100000000LL + w.clock  # gain in the high half, so that the clock breaks ties


cdef inline void enqueue(WeightedGraph* graph, Work* w, const char* side, idx i, int other,
                         bint is_new) noexcept nogil:
    """Queue a separator node by its gain: its own weight, less that of the neighbours that it would
    pull in. A node that is new in the separator no longer burdens its neighbours there."""
    cdef idx t, j, gain = graph.weights[i]
    for t in range(graph.start[i], graph.start[i + 1]):
        j = graph.rows[t]
        gain -= graph.weights[j] * (side[j] == other)
        if is_new and w.place[j] >= 0:
            sift_up(w, w.place[j], key_of(w, (w.heap[w.place[j]] >> 32) + graph.weights[i]), j)
    w.count += 1
    sift_up(w, w.count - 1, key_of(w, gain), i)


cdef inline double cost_of(const off* weight) noexcept nogil:
    """The separator's weight, with a penalty on unequal sides that is steep past the limit."""
    cdef double total = weight[0] + weight[1] + weight[2]
    cdef double skew = fabs(weight[0] - weight[1]) / total
    cdef double excess = max(0.0, max(weight[0], weight[1]) - LARGEST_SIDE * total)
    return weight[SEPARATOR] * (1 + skew * skew) + excess


cdef bint improve(WeightedGraph* graph, Cut* cut, Work* w, int towards) noexcept nogil:
    """One pass. Whether it found a better cut."""
    cdef char* side = cut.side
    cdef int other = 1 - towards
    cdef off now[3]
    cdef double cost, lowest = cost_of(cut.weight)
    cdef double room = LARGEST_SIDE * (cut.weight[0] + cut.weight[1] + cut.weight[2])
    cdef idx i, j, t, size = cut.size, moves = 0, best_moves = 0
    # A tiny separator has few moves to try.
    cdef idx patience = min(PATIENCE + cut.size // 2, 3 * cut.size)
    memcpy(now, cut.weight, sizeof(now))
    w.count = w.clock = 0
    for t in range(size):
        enqueue(graph, w, side, cut.border[t], other, False)
    while w.count and moves - best_moves <= patience:
        i = pop_best(w)
        if now[towards] + graph.weights[i] > room:  # the side is full
            break
        side[i], w.moved[moves] = towards, i
        moves += 1
        now[towards] += graph.weights[i]
        now[SEPARATOR] -= graph.weights[i]
        for t in range(graph.start[i], graph.start[i + 1]):
            j = graph.rows[t]
            if side[j] == other:  # the two sides may not touch
                side[j], cut.border[size] = SEPARATOR, j
                size += 1
                now[other] -= graph.weights[j]
                now[SEPARATOR] += graph.weights[j]
                enqueue(graph, w, side, j, other, True)
        cost = cost_of(now)
        if cost < lowest:
            lowest, best_moves, cut.size = cost, moves, size
            memcpy(cut.weight, now, sizeof(now))
        elif now[SEPARATOR] > SLACK * cut.weight[SEPARATOR] and 4 * (moves - best_moves) > patience:
            break
    for t in range(w.count):
        w.place[w.node_at[t]] = -1
    for t in range(best_moves, moves):  # undo the moves after the best state
        side[w.moved[t]] = SEPARATOR
    for t in range(cut.size, size):
        side[cut.border[t]] = other
    size, cut.size = cut.size, 0  # drop from the border what has left the separator
    for t in range(size):
        cut.border[cut.size] = cut.border[t]
        cut.size += side[cut.border[t]] == SEPARATOR
    return best_moves > 0


cdef void refine(WeightedGraph* graph, Cut* cut, Work* w) noexcept nogil:
    """Passes in turn, first towards the lighter side, until both directions fail."""
    cdef int towards = cut.weight[1] < cut.weight[0]
    cdef int failures = 0
    cdef idx i
    cut.size = 0
    for i in range(graph.n):
        cut.border[cut.size] = i
        cut.size += cut.side[i] == SEPARATOR
    for _ in range(MAX_PASSES):
        failures = 0 if improve(graph, cut, w, towards) else failures + 1
        if failures == 2:
            return
        towards = 1 - towards


cdef void grow(WeightedGraph* graph, Cut* cut, idx seed, off total) noexcept nogil:
    """Side 0 is a ball around seed, and the separator its rim."""
    cdef idx* queue = cut.border
    cdef idx i, t, head = 0, tail = 0
    memset(cut.side, 1, graph.n)
    cut.weight[0], cut.weight[1], cut.weight[SEPARATOR] = 0, total, 0
    while cut.weight[0] < cut.weight[1]:  # breadth first, up to half the weight
        if head == tail:  # the next component
            while cut.side[seed] != 1:
                seed = (seed + 1) % graph.n
            cut.side[seed], queue[tail] = SEPARATOR, seed
            tail += 1
            cut.weight[1] -= graph.weights[seed]
            cut.weight[SEPARATOR] += graph.weights[seed]
        i = queue[head]
        head += 1
        cut.side[i] = 0
        cut.weight[0] += graph.weights[i]
        cut.weight[SEPARATOR] -= graph.weights[i]
        for t in range(graph.start[i], graph.start[i + 1]):
            if cut.side[graph.rows[t]] == 1:
                cut.side[graph.rows[t]], queue[tail] = SEPARATOR, graph.rows[t]
                tail += 1
                cut.weight[1] -= graph.weights[graph.rows[t]]
                cut.weight[SEPARATOR] += graph.weights[graph.rows[t]]


cdef int cut_graph(WeightedGraph* graph, Cut* cut, Work* w, Team team) except -1 nogil:
    """Set cut.side and cut.weight: coarsen, cut the coarse graph, project its cut and refine it."""
    cdef idx* group = push_indices(w.store, graph.n)
    cdef Cut trial = cut[0]
    cdef WeightedGraph coarse
    cdef idx i
    trial.side, coarse.n = <char*>push_indices(w.store, graph.n // 4 + 1), graph.n
    if graph.n > COARSEST and not w.cancelled[0]:
        # No group may outweigh three average nodes of the coarsest level.
        coarsen(graph, &coarse, group, <idx>(3 * w.total // COARSEST) + 1, w.store)
        team.poll()
    if w.cancelled[0]:
        memset(cut.side, 0, graph.n)
    elif coarse.n > LEAST_SHRINKING * graph.n:  # this is the coarsest level
        for i in range(TRIES):
            grow(graph, &trial, scrambled(i) % graph.n, w.total)
            refine(graph, &trial, w)
            if i == 0 or cost_of(trial.weight) < cost_of(cut.weight):
                memcpy(cut.side, trial.side, graph.n)
                memcpy(cut.weight, trial.weight, sizeof(cut.weight))
    else:
        cut_graph(&coarse, &trial, w, team)
        for i in range(graph.n):
            cut.side[i] = trial.side[group[i]]
        memcpy(cut.weight, trial.weight, sizeof(cut.weight))
        if not w.cancelled[0]:
            refine(graph, cut, w)
        team.poll()
    pop_to(w.store, group)
    return 0


cdef int bisect(WeightedGraph* graph, char* side, const bint* cancelled, Store* store,
                Team team) except -1 nogil:
    """Give each node a side, or SEPARATOR. Once cancelled is set, the result is of no use."""
    cdef idx i, n = graph.n
    cdef Cut cut
    cdef Work w = Work(<int64_t*>push_indices(store, 2 * <off>n), push_indices(store, n),
                       push_indices(store, n), push_indices(store, n), 0, 0, cancelled, store, 0)
    cut.side, cut.border = side, push_indices(store, n + 1)
    for i in range(n):
        w.place[i] = -1
        w.total += graph.weights[i]
    cut_graph(graph, &cut, &w, team)
    pop_to(store, w.heap)
    return 0
