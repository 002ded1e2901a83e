from blockldl._matrix.storage cimport Pattern
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.types cimport idx


# What orderings work on: a Pattern, or a graph derived from one. Lists need not be sorted.
cdef struct Graph:
    idx n
    idx* start  # node i has start[i + 1] - start[i] neighbours
    idx* row_start  # ... from rows[row_start[i]] on
    idx* rows
    idx* diagonal  # as in a Pattern; NULL if no node lists itself
    idx* weights  # rows of K that each node stands for; NULL for one


# Nodes that stand for groups of another graph's.
cdef struct Groups:
    Graph graph
    idx* first  # group g is members[first[g]:first[g + 1]]; those before group 0 go first
    idx* members


cdef int contract(Graph* graph, const idx* group, idx count, bint alike, Groups* result,
                  Pool pool) except -1 nogil
cdef int merge_indistinguishable(Graph* graph, Groups* result, Pool pool) except -1 nogil
cdef int strip_light(Groups* groups, Pool pool) except -1 nogil
cdef idx expand(Groups* groups, const idx* order, idx* result) noexcept nogil
cdef idx dense_degree(Graph* graph) noexcept nogil


cdef inline Graph graph_of(Pattern K) noexcept nogil:
    return Graph(K.n, K.start, K.row_start, K.rows, K.diagonal, NULL)


cdef inline idx list_length(Graph* graph, idx i) noexcept nogil:
    return graph.start[i + 1] - graph.start[i]


cdef inline const idx* neighbours(Graph* graph, idx i) noexcept nogil:
    return graph.rows + graph.row_start[i]


cdef inline idx degree_of(Graph* graph, idx i) noexcept nogil:
    cdef bint loop = graph.diagonal != NULL and graph.diagonal[i] != graph.start[graph.n]
    return list_length(graph, i) - loop


cdef inline idx weight_of(Graph* graph, idx i) noexcept nogil:
    return graph.weights[i] if graph.weights else 1
