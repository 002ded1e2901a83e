from blockldl._analysis.ordering.coarsen cimport WeightedGraph
from blockldl._runtime.memory cimport Store
from blockldl._runtime.team cimport Team

cdef enum:
    SEPARATOR = 2  # beside the sides 0 and 1


cdef int bisect(WeightedGraph* graph, char* side, const bint* cancelled, Store* store,
                Team team) except -1 nogil
