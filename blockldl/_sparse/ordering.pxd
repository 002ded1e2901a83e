from blockldl._matrix.storage cimport Matrix
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx
from blockldl._sparse.tree cimport Tree


cdef Tree order_for_fixed_pivots(Matrix K, object ordering, Team team)
cdef Tree order_with_pairs(Matrix K, const idx* partner, object ordering, Team team)
cdef bint repays_metis(Matrix K, Tree tree) except -1
