from blockldl._analysis.planner cimport Planner
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport off


cdef struct Cost:
    off entries  # of L
    double flops
    off nbytes


cdef Cost dense_cost(off n) noexcept
cdef Cost sparse_cost(Planner planner, bint pivots, Team team) except *
cdef Cost block_cost(Planner planner, Team team) except *
