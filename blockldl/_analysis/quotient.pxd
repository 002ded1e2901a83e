from blockldl._matrix.storage cimport Pattern, column_length, column_rows
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.types cimport idx


# A variable, or once eliminated an element: the clique of its neighbours.
cdef struct Node:
    idx start  # of its list; a variable lists its elements, then its variables
    idx length
    idx elements
    idx weight  # rows it stands for; 0 unless a live variable, negated while in the new element
    idx degree  # a variable's approximate external degree; an element's total weight
    idx mark  # 0 for an absorbed element
    idx next
    idx previous


# A zero diagonal is no pivot until neighbours have filled it. A row of level > 0 waits for its
# neighbours of lower level whose columns are no longer than its limit.
cdef struct Waits:
    idx* level  # NULL if no row waits
    idx* limit
    idx* pending


cdef struct Quotient:
    Node* nodes
    idx* lists
    idx used
    idx capacity
    idx live  # total weight of the variables
    idx* order
    idx ordered
    Waits waits


cdef inline bint waits_for(Pattern K, Waits* waits, idx row, idx neighbour) noexcept nogil:
    return (waits.level[neighbour] < waits.level[row]
            and column_length(K, neighbour) <= waits.limit[row])


cdef inline bint is_waiting(Quotient* graph, idx i) noexcept nogil:
    return graph.waits.level != NULL and graph.waits.pending[i] > 0


cdef inline void append(Pattern K, Quotient* graph, idx i) noexcept nogil:
    """Make row i the next pivot."""
    cdef const idx* rows
    cdef idx t
    graph.order[graph.ordered] = i
    graph.ordered += 1
    if graph.waits.level:
        rows = column_rows(K, i)
        for t in range(column_length(K, i)):
            graph.waits.pending[rows[t]] -= waits_for(K, &graph.waits, rows[t], i)


cdef int start_quotient(Pattern K, const idx* weights, Quotient* graph, Pool pool) except -1 nogil
