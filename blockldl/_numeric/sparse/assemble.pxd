from blockldl._analysis.symbolic.plan cimport Layout, SparsePlan
from blockldl._factors.front cimport Front
from blockldl._factors.storage cimport Factors
from blockldl._runtime.memory cimport Store
from blockldl._runtime.team cimport Worker
from blockldl._runtime.types cimport idx


# What a front leaves to its parent, on its rows after the pivots: lower triangles, by column.
cdef struct Contribution:
    idx* map  # room for the parent's numbering of those rows
    double* delayed_columns  # size x delayed
    double* block  # a trapezoid of order size - delayed
    idx size
    idx delayed
    Store store  # holds them if they outlive their thread's stacks, or are too large for them


cdef struct Assembly:
    Layout* layouts
    Front* fronts
    Contribution* contributions
    idx f
    idx delayed_in  # columns delayed by the children; they come first
    idx* local  # a row's number in the front, by its column of L minus simplicial
    idx parts


cdef void assemble_children(Assembly* job, idx simplicial, Worker* worker) noexcept nogil
cdef void assemble_entries(Assembly* job, SparsePlan s, const double* values,
                           const double* scale) noexcept nogil
cdef bint assemble_elements(Assembly* job, SparsePlan s, Factors factors, Store* stack,
                            Worker* worker) noexcept nogil
