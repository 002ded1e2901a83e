from blockldl._analysis.ordering.graph cimport Graph, list_length, neighbours
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx


# A variable, or once eliminated an element: the clique of its neighbours.
cdef struct Node:
    idx start  # of its list; a variable lists its elements, then its variables
    idx length
    idx elements
    idx weight  # rows it stands for; 0 unless a live variable, negated while in the new element
    idx degree  # a variable's approximate external degree; an element's total weight
    idx mark  # 0 for an absorbed element
    idx next  # in a list of variables; of an absorbed element, the pivot that absorbed it
    idx previous  # likewise; of an element, the number of rows that were eliminated with it


# A zero diagonal is no pivot until neighbours have filled it. A row of level > 0 waits for its
# neighbours of lower level whose columns are no longer than its limit.
cdef struct Waits:
    idx* level  # NULL if no row waits
    idx* limit
    idx* pending


# Of L, as the degrees at elimination predict it. Dense rows are left out.
cdef struct Fill:
    double entries
    double flops
    double widest  # the most rows that were eliminated together


cdef struct Quotient:
    Node* nodes
    idx* lists
    idx used
    idx capacity
    idx live  # total weight of the variables
    idx* order
    idx ordered
    idx interior  # the nodes from here on are a boundary, and wait for ever
    Waits waits
    Fill fill


cdef inline bint waits_for(Graph* K, Waits* waits, idx row, idx neighbour) noexcept nogil:
    return (waits.level[neighbour] < waits.level[row]
            and list_length(K, neighbour) <= waits.limit[row])


cdef inline bint is_waiting(Quotient* graph, idx i) noexcept nogil:
    return i >= graph.interior or (graph.waits.level != NULL and graph.waits.pending[i] > 0)


cdef inline void count_fill(Fill* fill, double width, double below) noexcept nogil:
    fill.widest = max(fill.widest, width)
    fill.entries += width * (below + (width + 1) / 2)
    fill.flops += width * (below * (below + width) + width * width / 3)


cdef inline void append(Graph* K, Quotient* graph, idx i) noexcept nogil:
    """Make row i the next pivot."""
    cdef const idx* rows
    cdef idx t
    graph.order[graph.ordered] = i
    graph.ordered += 1
    if graph.waits.level:
        rows = neighbours(K, i)
        for t in range(list_length(K, i)):
            graph.waits.pending[rows[t]] -= waits_for(K, &graph.waits, rows[t], i)


cdef int start_quotient(Graph* K, Quotient* graph, Pool pool, Team team) except -1 nogil
