from blockldl._analysis.symbolic.tree cimport Tree
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx


cdef struct Supernodes:
    idx simplicial  # columns that are in no front
    idx* simplicial_size  # by the tree's columns: of a simplicial one, the columns in its subtree
    idx count
    idx* front_of  # by the tree's columns; -1 if simplicial
    idx* parent  # fronts are numbered in postorder
    idx* width
    idx* below  # an upper bound on the rows under the pivots


cdef int find_supernodes(Tree tree, bint allow_simplicial, Supernodes* result, Pool pool,
                         Team team) except -1 nogil
