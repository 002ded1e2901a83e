"""The quotient graph that minimum degree starts from, with the obvious pivots already taken.

KKT matrices are full of those: slacks and bound multipliers of degree one, and variables far
lighter than the constraints they touch. Taken one by one, each would rescan the long lists of
its neighbours; here they cost one pass together.
"""

from blockldl._analysis.ordering.graph cimport degree_of, dense_degree, weight_of
from blockldl._runtime.team cimport between_passes
from blockldl._runtime.types cimport MAX_INDEX, off

cdef enum:
    # The values of Node.mark while the graph is being built.
    VARIABLE = 1
    BESIDE_ELEMENT = 2
    ELEMENT = 3
    GONE = 0

    DENSE = -1  # as Node.start

    # List entries that a variable's exact degree may cost; with bounds alone, L has up to 5% more
    # entries (benchmark: maros).
    EXACT_DEGREE_WORK = 400
    SORTED_DEGREES = 256  # buckets on the stack; a heavier row is seldom an obvious pivot


cdef bint set_dense_rows_aside(Graph* K, Node* nodes) noexcept nogil:
    """They would make the ordering quadratic, and they belong last anyway."""
    cdef idx i, degree, dense = dense_degree(K)
    cdef bint any_dense = False
    for i in range(K.n):
        degree = degree_of(K, i)
        nodes[i] = Node(0, 0, 0, weight_of(K, i), degree, VARIABLE, -1, -1)
        if degree > dense:
            nodes[i].mark, nodes[i].weight, nodes[i].start, any_dense = GONE, 0, DENSE, True
    return any_dense


cdef void discount_dense_rows(Graph* K, Node* nodes) noexcept nogil:
    """Leave them out of their neighbours' degrees."""
    cdef const idx* rows
    cdef idx i, t
    for i in range(K.n):
        if nodes[i].start == DENSE:
            rows = neighbours(K, i)
            for t in range(list_length(K, i)):
                nodes[rows[t]].degree -= nodes[rows[t]].mark != GONE


cdef void peel(Graph* K, Quotient* graph) noexcept nogil:
    """Eliminate rows with at most one neighbour: they cause no fill. The order is the queue."""
    cdef Node* nodes = graph.nodes
    cdef const idx* rows
    cdef idx i, j, t, above, head = graph.ordered
    for i in range(K.n):
        if nodes[i].degree <= 1 and nodes[i].mark and not is_waiting(graph, i):
            nodes[i].mark = nodes[i].weight = 0
            append(K, graph, i)
    while head < graph.ordered:  # taking a leaf can make its neighbour one
        i = graph.order[head]
        head += 1
        rows, nodes[i].previous, above = neighbours(K, i), 1, -1
        for t in range(list_length(K, i)):
            j = rows[t]
            above = j if (nodes[j].previous < 0) & (nodes[j].start != DENSE) else above
        nodes[i].next, nodes[i].degree = above, above >= 0  # as an element that is absorbed at once
        if above >= 0:
            nodes[above].degree -= 1
            if nodes[above].mark and nodes[above].degree <= 1 and not is_waiting(graph, above):
                nodes[above].mark = nodes[above].weight = 0
                append(K, graph, above)


cdef inline bint is_obvious(Graph* K, Quotient* graph, idx i) noexcept nogil:
    """Whether each neighbour must come later, or is much heavier and will stay as heavy."""
    cdef Node* nodes = graph.nodes
    cdef const idx* rows = neighbours(K, i)
    cdef idx t, degree = nodes[i].degree
    cdef Node* other
    for t in range(list_length(K, i)):
        other = &nodes[rows[t]]
        if other.mark == GONE or rows[t] == i:
            continue
        if graph.waits.level and waits_for(K, &graph.waits, rows[t], i):
            continue
        # Its remaining variables and its largest element bound its future degree from below.
        if other.degree < 2 * degree or 2 * (other.degree - other.elements + other.length) < degree:
            return False
    return True


cdef void take_obvious(Graph* K, Quotient* graph) noexcept nogil:
    """Turn an independent set of light variables into elements, lightest first."""
    cdef Node* nodes = graph.nodes
    cdef idx heads[SORTED_DEGREES]
    cdef const idx* rows
    cdef idx i, t, degree, buckets = min(K.n, <idx>SORTED_DEGREES)
    cdef Node* other
    for degree in range(buckets):
        heads[degree] = -1
    for i in range(K.n - 1, -1, -1):  # a bucket sort by degree
        if nodes[i].mark:
            degree = min(nodes[i].degree, buckets - 1)
            nodes[i].next, heads[degree] = heads[degree], i
    for degree in range(buckets):
        i = heads[degree]
        while i >= 0:
            if nodes[i].mark == VARIABLE and not is_waiting(graph, i) and is_obvious(K, graph, i):
                rows = neighbours(K, i)
                for t in range(list_length(K, i)):
                    other = &nodes[rows[t]]
                    if other.mark:
                        other.mark = BESIDE_ELEMENT  # so the set stays independent
                        other.elements += 1
                        # For now, the size of its largest element.
                        other.length = max(other.length, nodes[i].degree)
                count_fill(&graph.fill, nodes[i].weight, nodes[i].degree)
                nodes[i].mark, nodes[i].weight, nodes[i].elements = ELEMENT, 0, 0
                nodes[i].previous = 1
                append(K, graph, i)
            i = nodes[i].next


cdef void write_lists(Graph* K, Quotient* graph) noexcept nogil:
    """Each live node lists its elements, then its variables. Its degree counts the latter."""
    cdef Node* nodes = graph.nodes
    cdef const idx* rows
    cdef idx i, j, t, element_at, variable_at, weight, used = 0
    for i in range(K.n):
        nodes[i].length = 0
        if nodes[i].mark == GONE:
            continue
        rows, element_at, variable_at = neighbours(K, i), used, used + nodes[i].elements
        weight = 0
        for t in range(list_length(K, i)):
            j = rows[t]
            if j == i:
                continue
            if nodes[j].weight:
                graph.lists[variable_at] = j
                variable_at += 1
                weight += nodes[j].weight
            elif nodes[j].mark == ELEMENT:
                graph.lists[element_at] = j
                element_at += 1
        nodes[i].start, nodes[i].length, nodes[i].degree = used, variable_at - used, weight
        graph.live += nodes[i].weight
        used = variable_at
    graph.used = used


cdef void count_degrees(Graph* K, Quotient* graph) noexcept nogil:
    """Add the elements' share to each degree: exactly if that is cheap, else as a bound."""
    cdef Node* nodes = graph.nodes
    cdef const idx* own
    cdef const idx* members
    cdef idx i, t, q, degree
    cdef off bound
    cdef Node* member
    for i in range(K.n):
        if not (nodes[i].weight and nodes[i].elements):
            continue
        own, bound = graph.lists + nodes[i].start, nodes[i].degree
        for t in range(nodes[i].elements):
            # |Le - i|, which counts an overlap twice
            bound += nodes[own[t]].degree - nodes[i].weight
        if bound > EXACT_DEGREE_WORK:
            nodes[i].degree = <idx>min(bound, <off>graph.live - nodes[i].weight)
            continue
        nodes[i].previous, degree = i, nodes[i].degree  # previous serves as the visited mark
        for t in range(nodes[i].elements, nodes[i].length):
            nodes[own[t]].previous = i
        for t in range(nodes[i].elements):
            members = graph.lists + nodes[own[t]].start
            for q in range(nodes[own[t]].length):
                member = &nodes[members[q]]
                degree += member.weight * (member.previous != i)  # each member once
                member.previous = i
        nodes[i].degree = degree


cdef int start_quotient(Graph* K, Quotient* graph, Pool pool, Team team) except -1 nogil:
    """Fill graph, whose order and waits are set. Live nodes get marks up to ELEMENT."""
    cdef off entries = 0
    cdef idx i
    graph.nodes = <Node*>pool.take(K.n, sizeof(Node))
    graph.ordered, graph.live, graph.fill = 0, 0, Fill(0, 0, 0)
    if set_dense_rows_aside(K, graph.nodes):
        peel(K, graph)  # true leaves first: the others pass their dense neighbours on as fill
        discount_dense_rows(K, graph.nodes)
    peel(K, graph)
    if graph.ordered == K.n:
        return 0
    between_passes(team)
    take_obvious(K, graph)
    between_passes(team)
    for i in range(K.n):
        if graph.nodes[i].mark:
            entries += graph.nodes[i].degree + 1
    # The lists never outgrow their first size; the slack makes compactions rare.
    graph.capacity = <idx>min(entries + entries // 2, <off>MAX_INDEX)
    graph.capacity = <idx>min(graph.capacity + <off>K.n, <off>MAX_INDEX)
    graph.lists = pool.indices(graph.capacity)
    write_lists(K, graph)
    between_passes(team)
    count_degrees(K, graph)
    return 0
