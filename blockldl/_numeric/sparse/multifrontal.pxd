from blockldl._analysis.symbolic.plan cimport SparsePlan
from blockldl._analysis.symbolic.schedule cimport Schedule
from blockldl._factors.storage cimport Factors
from blockldl._numeric.dense.crew cimport Crew
from blockldl._numeric.dense.threshold cimport Rule
from blockldl._numeric.factorization cimport Evidence
from blockldl._numeric.sparse.assemble cimport Contribution
from blockldl._runtime.memory cimport Pool, Store
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off


# Memory of one subtree, or of the top of the tree.
cdef struct Region:
    Store factors
    double extra_flops
    off delayed


cdef struct Worker:
    Store stacks[2]
    idx* local


cdef class Multifrontal:
    cdef Pool pool
    cdef SparsePlan plan
    cdef Factors factors
    cdef bint pivots
    cdef Schedule schedule
    cdef int threads
    cdef Region* regions  # the subtrees', then the top's
    cdef Worker* workers
    cdef Contribution* contributions
    cdef bint thrifty  # workspace goes back as soon as it has served
    cdef off largest_stacked  # doubles of a contribution
    cdef Pool workspace
    cdef double* scratch
    cdef off scratch_size
    cdef double* column_scale
    cdef idx* renumbered
    cdef off delayed

    # Of the current run.
    cdef const double* values
    cdef Rule rule
    cdef double delay_budget  # extra flops at which to give up
    cdef void* team
    cdef Evidence evidence
    cdef bint out_of_memory

    cdef Evidence factor(self, const double* values, double* scale, Team team) except *
    cdef off bytes(self) noexcept
    cdef bint factor_front(self, idx f, Region* region, Crew* crew) noexcept nogil
    cdef bint allocate_front(self, idx f, idx inherited, Region* region,
                             Store* stack) noexcept nogil
    cdef idx choose_pivots(self, idx f, Crew* crew) noexcept nogil
    cdef void factor_range(self, idx subtree, int worker) noexcept nogil
    cdef int factor_fronts(self, Team team) except -1 nogil
    cdef void release_stacks(self) noexcept nogil
    cdef void number_pivots(self) noexcept nogil


cdef Multifrontal new_multifrontal(SparsePlan plan, bint pivots, int threads)
