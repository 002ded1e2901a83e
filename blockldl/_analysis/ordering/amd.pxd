from blockldl._analysis.ordering.graph cimport Graph
from blockldl._analysis.ordering.quotient cimport Fill, Waits
from blockldl._analysis.symbolic.tree cimport Tree
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx


cdef int minimum_degree(Graph* K, idx interior, Waits waits, idx* order, Fill* fill, Tree tree,
                        Pool pool, Team team) except -1 nogil
