from blockldl._analysis.symbolic.plan cimport SparsePlan
from blockldl._analysis.symbolic.tree cimport Tree
from blockldl._matrix.storage cimport Pattern
from blockldl._runtime.team cimport Team


cdef SparsePlan plan_fronts(Pattern K, Tree tree, bint allow_simplicial, Team team)
