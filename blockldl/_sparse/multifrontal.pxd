from blockldl._dense.front cimport Crew
from blockldl._dense.threshold cimport Rule
from blockldl._factors.storage cimport Factors
from blockldl._runtime.memory cimport Pool, Store
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off
from blockldl._sparse.assemble cimport Contribution
from blockldl._sparse.schedule cimport Schedule
from blockldl._sparse.symbolic cimport Symbolic


cdef struct Pivoting:
    Rule rule
    bint sytrf_root  # LAPACK may take a large root: it does not bound L, nor reveal rank
    double delay_budget  # extra flops at which to give up


# Memory of one subtree, or of the top of the tree.
cdef struct Region:
    Store factors
    Store root  # its root's contribution, which outlives the thread's stacks
    double extra_flops
    off delayed


cdef struct Worker:
    Store stacks[2]
    idx* local


cdef class Multifrontal:
    cdef Pool pool
    cdef Symbolic symbolic
    cdef Factors factors
    cdef bint pivots
    cdef Schedule schedule
    cdef int threads
    cdef Region* regions  # the subtrees', then the top's
    cdef Worker* workers
    cdef Contribution* contributions
    cdef double* scratch
    cdef double* column_scale
    cdef idx* renumbered
    cdef off delayed

    # Of the current run.
    cdef const double* values
    cdef Pivoting pivoting
    cdef void* team
    cdef bint used_sytrf
    cdef bint gave_up
    cdef bint out_of_memory

    cdef bint factor(self, const double* values, double* scale, Team team) except -1
    cdef off bytes(self) noexcept
    cdef bint factor_front(self, idx f, Region* region, Crew* crew) noexcept nogil
    cdef bint allocate_front(self, idx f, idx inherited, Region* region,
                             Store* stack) noexcept nogil
    cdef idx choose_pivots(self, idx f, Store* stack, Crew* crew) noexcept nogil
    cdef void factor_range(self, idx subtree, int worker) noexcept nogil
    cdef void number_pivots(self) noexcept nogil


cdef Multifrontal new_multifrontal(Symbolic symbolic, bint pivots, Team team)
