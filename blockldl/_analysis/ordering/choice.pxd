from blockldl._analysis.symbolic.tree cimport Tree
from blockldl._matrix.storage cimport Pattern
from blockldl._matrix.zeros cimport Zeros
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx


cdef Tree order_for_fixed_pivots(Pattern K, Zeros zeros, object ordering, Team team)
cdef Tree order_with_pairs(Pattern K, const idx* partner, object ordering, Team team)
