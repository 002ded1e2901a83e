"""Approximate minimum degree ordering (Amestoy, Davis and Duff), with rows that may wait.

Eliminating p joins its neighbours in the element Lp. The degree of i in Lp is then at most
    |Lp - i| + |variables of i - Lp| + sum over i's other elements e of |Le - Lp|.

Updating a *heavy* row after each of its neighbours takes time quadratic in its length. So heavy
rows lie dormant at first: they count in the degrees of the others, but their own lists are rebuilt
only once, when they wake.
"""

from libc.stdint cimport uint32_t

from blockldl._analysis.ordering.quotient cimport (
    Node, Quotient, append, count_fill, is_waiting, start_quotient,
)
from blockldl._runtime.team cimport between_passes
from blockldl._runtime.types cimport MAX_INDEX, off

cdef enum:
    FIRST_STAMP = 4  # above the marks that start_quotient leaves
    POLL_WORK = 1 << 18  # list entries between two looks for Ctrl-C: about a millisecond
    DORMANT = -1  # as Node.degree
    UNQUEUED = -2  # as Node.previous
    HEAVY = 64  # list entries; shorter lists are cheap to update (benchmark: huge)
    HEAVY_OVER_MEAN = 8  # ... and so are lists within this multiple of the mean (benchmark: huge)


cdef struct State:
    Quotient graph
    idx* heads  # of the lists of variables by degree
    idx lowest
    idx* buckets  # of variables by the hash of their lists
    idx* next_merged  # circular lists of the rows that one variable stands for
    idx stamp  # no mark is as large between two pivots
    idx largest_element
    off work
    idx dormant  # their total weight
    idx waking_degree


cdef inline void enqueue(State* s, idx i) noexcept nogil:
    """Put variable i in the list of its degree, unless it must wait."""
    cdef Node* node = &s.graph.nodes[i]
    if is_waiting(&s.graph, i):
        node.previous = UNQUEUED
        return
    node.previous, node.next = -1, s.heads[node.degree]
    if node.next >= 0:
        s.graph.nodes[node.next].previous = i
    s.heads[node.degree] = i
    s.lowest = min(s.lowest, node.degree)


cdef inline void dequeue(State* s, Node* node) noexcept nogil:
    if node.previous == UNQUEUED:
        return
    if node.next >= 0:
        s.graph.nodes[node.next].previous = node.previous
    if node.previous >= 0:
        s.graph.nodes[node.previous].next = node.next
    else:
        s.heads[node.degree] = node.next


cdef inline void append_all(Graph* K, State* s, idx variable) noexcept nogil:
    """Order every row that the supervariable stands for."""
    cdef idx i = variable
    while True:
        append(K, &s.graph, i)
        i = s.next_merged[i]
        if i == variable:
            return


cdef void compact(Quotient* graph, idx n) noexcept nogil:
    """Slide the live lists down. A negative first entry names a list's owner meanwhile."""
    cdef Node* node
    cdef idx i, t, source = 0, used = 0
    for i in range(n):
        node = &graph.nodes[i]
        if node.length > 0:
            t = node.start
            node.start, graph.lists[t] = graph.lists[t], -1 - i  # the first entry waits in start
    while source < graph.used:
        if graph.lists[source] >= 0:
            source += 1
            continue
        node = &graph.nodes[-1 - graph.lists[source]]  # the owner of the next live list
        graph.lists[source], node.start = node.start, used
        for t in range(node.length):
            graph.lists[used + t] = graph.lists[source + t]
        source += node.length
        used += node.length
    graph.used = used


cdef inline idx collect(State* s, const idx* source, idx count, idx* target) noexcept nogil:
    """Copy the live variables that are not yet in the new element, and flag them."""
    cdef Node* node
    cdef idx t, size = 0
    for t in range(count):
        node = &s.graph.nodes[source[t]]
        if node.weight > 0:
            node.weight = -node.weight  # the flag
            dequeue(s, node)
            target[size] = source[t]
            size += 1
    return size


cdef inline void absorb(Node* element, idx p) noexcept nogil:
    element.mark, element.length, element.next = 0, 0, p


cdef inline void form_element(State* s, idx p) noexcept nogil:
    """Lp = p's variables and those of its elements. With no elements it fits in p's own list."""
    cdef Node* pivot = &s.graph.nodes[p]
    cdef idx* lists = s.graph.lists
    cdef idx* own = lists + pivot.start
    cdef idx t, size = 0, start = s.graph.used if pivot.elements else pivot.start
    cdef Node* element
    for t in range(pivot.elements):
        element = &s.graph.nodes[own[t]]
        size += collect(s, lists + element.start, element.length, lists + start + size)
        absorb(element, p)
    size += collect(s, own + pivot.elements, pivot.length - pivot.elements, lists + start + size)
    if pivot.elements:
        s.graph.used += size
    pivot.start, pivot.length = start, size


cdef inline void measure_elements(State* s, const idx* members, idx count) noexcept nogil:
    """Leave stamp + |Le - Lp| in the mark of each element that meets Lp."""
    cdef Node* nodes = s.graph.nodes
    cdef const idx* own
    cdef Node* element
    cdef idx t, q, weight, mark, stamp = s.stamp
    cdef bint is_first
    for t in range(count):
        own, weight = s.graph.lists + nodes[members[t]].start, nodes[members[t]].weight
        for q in range(nodes[members[t]].elements):
            element = &nodes[own[q]]
            mark = element.mark
            # 0 < mark < stamp in one comparison: e is live, and this is its first meeting with Lp.
            is_first = <uint32_t>(mark - 1) < <uint32_t>(stamp - 1)
            mark = element.degree + stamp if is_first else mark  # stamp + |Le|
            element.mark = mark + weight if mark else 0  # a member's weight is negated


cdef inline bint prune(State* s, idx i, idx p, uint32_t buckets) noexcept nogil:
    """Shorten i's list, add p, and bound its degree outside Lp. False if nothing is outside."""
    cdef Node* nodes = s.graph.nodes
    cdef Node* node = &nodes[i]
    cdef idx* own = s.graph.lists + node.start
    cdef idx t, j, outside, elements, size = 0, stamp = s.stamp
    cdef off degree = 0
    cdef uint32_t key = 0
    cdef bint keep
    for t in range(node.elements):
        j = own[t]
        outside = nodes[j].mark - stamp  # |Le - Lp|
        if outside > 0:
            own[size] = j
            size += 1
            degree += outside
            key += j
        else:  # wholly within Lp
            absorb(&nodes[j], p)
    elements = size
    # The variables outside Lp. Whether one stays is too hard to predict for a branch.
    for t in range(node.elements, node.length):
        j = own[t]
        keep = nodes[j].weight > 0
        own[size] = j
        size += keep
        degree += nodes[j].weight * keep
        key += j * keep
    s.work += node.length
    if size == 0 and not is_waiting(&s.graph, i):
        return False
    # p or an element that p absorbed has left the list, so there is room.
    own[size] = own[elements]
    own[elements] = p
    node.elements, node.length = elements + 1, size + 1
    node.degree = <idx>min(<off>node.degree, degree)  # eliminate() adds |Lp - i|
    # Equal lists have equal keys. Until i is queued again, its links serve the hash chains.
    node.previous = <idx>((<off>(key * <uint32_t>2654435761U) * buckets) >> 32)
    node.next, s.buckets[node.previous] = s.buckets[node.previous], i
    return True


cdef inline void merge_indistinguishable(State* s, idx i) noexcept nogil:
    """Merge the variables with equal lists in the hash chain that starts at i."""
    cdef Node* nodes = s.graph.nodes
    cdef const idx* own
    cdef idx j, t, length
    cdef bint marked
    while i >= 0:
        j, length, marked = nodes[i].next, nodes[i].length, False
        while j >= 0 and nodes[i].weight and not is_waiting(&s.graph, i):
            if (nodes[j].length == length and nodes[j].elements == nodes[i].elements
                    and not is_waiting(&s.graph, j)):
                if not marked:
                    own, marked = s.graph.lists + nodes[i].start, True
                    s.stamp += 1
                    for t in range(length):  # mark i's list
                        nodes[own[t]].mark = s.stamp
                own, t = s.graph.lists + nodes[j].start, 0
                while t < length and nodes[own[t]].mark == s.stamp:  # is all of j's list marked?
                    t += 1
                if t == length:
                    nodes[i].weight += nodes[j].weight  # j joins the supervariable i
                    nodes[j].weight = nodes[j].length = 0
                    s.next_merged[i], s.next_merged[j] = s.next_merged[j], s.next_merged[i]
            j = nodes[j].next
        i = nodes[i].next


cdef void eliminate(Graph* K, State* s, idx p) noexcept nogil:
    """One step of minimum degree: variable p becomes the element Lp."""
    cdef Node* nodes = s.graph.nodes
    cdef Node* pivot = &nodes[p]
    cdef Node* node
    cdef idx* members
    cdef idx t, i, count, size = 0, kept = 0, live = s.graph.live
    dequeue(s, pivot)
    append_all(K, s, p)
    s.graph.live -= pivot.weight
    pivot.weight = 0
    # Lp may not fit.
    if pivot.elements and s.graph.capacity - s.graph.used < min(s.graph.live, K.n):
        compact(&s.graph, K.n)
    form_element(s, p)
    members, count = s.graph.lists + pivot.start, pivot.length
    s.work += count
    measure_elements(s, members, count)
    # Each member's degree outside Lp. A hash table four times as long has few collisions.
    for t in range(count):
        i = members[t]
        if nodes[i].degree == DORMANT or prune(s, i, p, min(4 * <off>count, <off>K.n)):
            size -= nodes[i].weight  # size ends as |Lp|
        else:  # mass elimination: adjacent to Lp alone, so it follows p at no cost
            append_all(K, s, i)
            s.graph.live += nodes[i].weight
            nodes[i].weight = nodes[i].length = 0
    pivot.previous = live - s.graph.live
    count_fill(&s.graph.fill, pivot.previous, size)
    s.stamp += s.largest_element  # past every mark of measure_elements
    s.largest_element = max(s.largest_element, size)
    for t in range(count):  # each hash chain, once
        node = &nodes[members[t]]
        if node.weight and node.degree != DORMANT and s.buckets[node.previous] >= 0:
            i, s.buckets[node.previous] = s.buckets[node.previous], -1
            if nodes[i].next >= 0:
                merge_indistinguishable(s, i)
    s.stamp += 1
    for t in range(count):  # the surviving members return to the degree lists
        node = &nodes[members[t]]
        if node.weight:
            node.weight = -node.weight
            if node.degree != DORMANT:
                node.degree = min(node.degree + size, s.graph.live) - node.weight
                enqueue(s, members[t])
            members[kept] = members[t]
            kept += 1
    # Lp is the last list, so its spare end is free again.
    if members + count == s.graph.lists + s.graph.used:
        s.graph.used -= count - kept
    pivot.length, pivot.degree, pivot.mark = kept, size, 1


cdef void wake(Graph* K, State* s) noexcept nogil:
    """Rebuild the dormant lists from the others: elements from the front, variables from the back.

    Each new entry stands for a different old one, so there is room.
    """
    cdef Node* nodes = s.graph.nodes
    cdef idx* lists = s.graph.lists
    cdef Node* node
    cdef Node* other
    cdef idx i, t, end
    cdef off degree
    for i in range(K.n):
        node = &nodes[i]
        if node.degree == DORMANT:  # its dormant neighbours stay; next marks where they begin
            node.next = node.start + node.length
            for t in range(node.next - 1, node.start - 1, -1):
                if nodes[lists[t]].degree == DORMANT:
                    node.next -= 1
                    lists[node.next] = lists[t]
    for i in range(K.n):
        node = &nodes[i]
        if node.degree == DORMANT:
            continue
        end = node.start + node.length
        for t in range(node.start + (node.elements if node.weight else 0), end):
            other = &nodes[lists[t]]  # i lists other, so other must list i
            if other.degree == DORMANT and node.weight:
                other.next -= 1
                lists[other.next] = i
            elif other.degree == DORMANT:
                lists[other.start + other.elements] = i
                other.elements += 1
    for i in range(K.n):
        node = &nodes[i]
        if node.degree == DORMANT:
            degree, end = 0, node.start + node.length
            for t in range(node.start, node.start + node.elements):
                degree += nodes[lists[t]].degree - node.weight  # |Le - i|
            node.length = node.elements
            for t in range(node.next, end):
                lists[node.start + node.length] = lists[t]
                node.length += 1
                degree += nodes[lists[t]].weight
            node.degree = <idx>min(degree, <off>s.graph.live - node.weight)
            enqueue(s, i)
    s.dormant, s.waking_degree = 0, MAX_INDEX


cdef void enqueue_all(Graph* K, State* s) noexcept nogil:
    """Queue the variables, but for the heavy ones, which start dormant."""
    cdef Node* nodes = s.graph.nodes
    cdef off heavy = max(<off>HEAVY, <off>HEAVY_OVER_MEAN * K.start[K.n] // K.n)
    cdef idx i
    s.dormant, s.waking_degree = 0, MAX_INDEX
    for i in range(K.n):
        s.next_merged[i] = i
        if nodes[i].weight and nodes[i].length > heavy:
            s.dormant += nodes[i].weight
            s.waking_degree = min(s.waking_degree, nodes[i].length)
            nodes[i].degree, nodes[i].elements, nodes[i].previous = DORMANT, 0, UNQUEUED
        elif nodes[i].weight:
            enqueue(s, i)
        else:
            nodes[i].degree = max(nodes[i].degree, 0)
            if nodes[i].length:
                s.largest_element = max(s.largest_element, nodes[i].degree)


cdef int eliminate_all(Graph* K, State* s, Pool pool, Team team) except -1 nogil:
    cdef Node* nodes = s.graph.nodes
    cdef idx i, top = s.graph.live
    cdef bint is_their_turn
    s.heads, s.buckets = pool.filled(top + 1, -1), pool.filled(K.n, -1)
    s.next_merged = pool.indices(K.n)
    s.lowest, s.stamp, s.largest_element, s.work = top, FIRST_STAMP, 0, 0
    enqueue_all(K, s)
    while s.graph.live:
        while s.lowest <= top and s.heads[s.lowest] < 0:
            s.lowest += 1
        # Few dormant rows add little to fronts that are this tall already, so they sleep on.
        is_their_turn = s.waking_degree <= s.lowest < s.dormant // 4
        if s.dormant and (is_their_turn or s.lowest > top):
            wake(K, s)
            continue
        if s.lowest > top:
            break  # the rest waits for dense rows
        # One pivot raises the stamp by less than this.
        if s.stamp + 3 * <off>top + FIRST_STAMP > MAX_INDEX:
            for i in range(K.n):
                nodes[i].mark = nodes[i].mark != 0
            s.stamp = FIRST_STAMP
        eliminate(K, s, s.heads[s.lowest])
        if s.work > POLL_WORK:
            s.work = 0
            team.poll()
    return 0


cdef int append_the_rest(Quotient* graph, Pool pool) except -1 nogil:
    """Dense rows and the rows that wait for them, by level."""
    cdef idx i, n = graph.interior
    cdef idx* level = pool.indices(n)
    cdef idx* start = pool.filled(n + 1, 0)
    for i in range(n):
        level[i] = graph.waits.level[i] if graph.waits.level else 0
    for i in range(graph.ordered):
        level[graph.order[i]] = -1
    for i in range(n):
        if level[i] >= 0:
            start[level[i] + 1] += 1  # a counting sort
    for i in range(n):
        start[i + 1] += start[i]
    for i in range(n):
        if level[i] >= 0:
            graph.order[graph.ordered + start[level[i]]] = i
            start[level[i]] += 1
    return 0


cdef void sketch_tree(Quotient* graph, Tree tree) noexcept nogil:
    """An element is the pattern of its pivot's column, and its parent is the pivot that absorbed
    it. The rows that were eliminated together form a chain."""
    cdef Node* element
    cdef idx j = 0, last
    while j < graph.ordered:
        element = &graph.nodes[graph.order[j]]
        last = j + element.previous - 1
        while j < last:
            tree.parent[j], tree.below[j] = graph.order[j + 1], element.degree + last - j
            j += 1
        tree.parent[j], tree.below[j] = element.next if element.degree else -1, element.degree
        j += 1
    tree.sketched = graph.ordered


cdef int minimum_degree(Graph* K, idx interior, Waits waits, idx* order, Fill* fill, Tree tree,
                        Pool pool, Team team) except -1 nogil:
    """Order the nodes below interior. The others only count in their degrees.

    tree is None, or has this order. Each node must then be one row, and none on a boundary.
    """
    cdef State s
    s.graph.order, s.graph.waits, s.graph.interior = order, waits, interior
    between_passes(team)
    start_quotient(K, &s.graph, pool, team)
    if s.graph.live:
        between_passes(team)
        eliminate_all(K, &s, pool, team)
    if tree is not None and not s.graph.live:
        sketch_tree(&s.graph, tree)
    if s.graph.ordered < interior:
        append_the_rest(&s.graph, pool)
    fill[0] = s.graph.fill
    return 0
