from blockldl._analysis.symbolic.plan cimport SparsePlan
from blockldl._analysis.symbolic.schedule cimport Schedule
from blockldl._factors.storage cimport Factors
from blockldl._kernels.guard cimport Guard
from blockldl._numeric.dense.threshold cimport PivotTest
from blockldl._numeric.factorization cimport Evidence
from blockldl._numeric.sparse.assemble cimport Contribution
from blockldl._runtime.memory cimport Pool, Store
from blockldl._runtime.team cimport Team, Worker
from blockldl._runtime.types cimport idx, off


# Memory of one subtree, or of the top of the tree.
cdef struct Region:
    Store factors
    double extra_flops
    off delayed


# Memory of one thread.
cdef struct Workspace:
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
    cdef Workspace* workspaces
    cdef Contribution* contributions
    cdef bint releases_workspace  # workspace goes back as soon as it has served
    cdef off largest_stacked  # doubles of a contribution
    cdef Pool scratch_pool
    cdef double* scratch
    cdef off scratch_size
    cdef double* column_scale
    cdef idx* renumbered
    cdef off delayed

    # Of the current run.
    cdef const double* values
    cdef const double* shift
    cdef PivotTest test
    cdef Guard guard  # of fixed 1x1 pivots
    cdef double delay_budget  # extra flops at which to give up
    cdef void* team
    cdef Evidence evidence
    cdef bint out_of_memory

    cdef Evidence factor(self, const double* values, const double* shift, double* scale,
                         Team team) except *
    cdef int eliminate(self, const double* values, const double* shift, double* scale,
                       Team team) except -1 nogil
    cdef off bytes(self) noexcept
    cdef bint factor_front(self, idx f, Region* region, Worker* worker) noexcept nogil
    cdef bint allocate_front(self, idx f, idx delayed_in, Region* region,
                             Store* stack) noexcept nogil
    cdef idx choose_pivots(self, idx f, Worker* worker) noexcept nogil
    cdef void factor_range(self, idx subtree, int thread) noexcept nogil
    cdef int factor_fronts(self, Team team) except -1 nogil
    cdef void release_stacks(self) noexcept nogil
    cdef void number_pivots(self, Team team) noexcept nogil


cdef Multifrontal new_multifrontal(SparsePlan plan, bint pivots, int threads)
