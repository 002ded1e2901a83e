from blockldl._runtime.memory cimport Store
from blockldl._runtime.types cimport idx


# One level of a multilevel bisection. No node lists itself.
cdef struct WeightedGraph:
    idx n
    idx* start
    idx* rows
    idx* weights
    idx* strengths  # by edge: how many of the finest level's it stands for; NULL for one


cdef int coarsen(WeightedGraph* fine, WeightedGraph* coarse, idx* group, idx heaviest,
                 Store* store) except -1 nogil
