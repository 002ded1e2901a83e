from blockldl._matrix.storage cimport Pattern
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx
from blockldl._analysis.tree cimport Tree
from blockldl._analysis.zeros cimport Zeros


cdef Tree order_for_fixed_pivots(Pattern K, Zeros zeros, object ordering, Team team)
cdef Tree order_with_pairs(Pattern K, const idx* partner, object ordering, Team team)
