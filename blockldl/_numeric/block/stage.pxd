from blockldl._analysis.blocks.detect cimport Partition
from blockldl._matrix.storage cimport Matrix
from blockldl._numeric.block.pivots cimport Pivots
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off


cdef struct Findings:
    double margin
    double growth
    bint stale  # the values no longer fit the partition


cdef class Stage:
    cdef Pool pool
    cdef Matrix matrix
    cdef Partition partition
    cdef Pivots* pivots
    cdef idx* basics  # the pivoted variables, block by block
    cdef idx rank
    cdef idx row_count
    cdef idx tail_size
    cdef idx free_start  # in the tail
    cdef double* weight  # by row of K: |K[i, j]| <= sqrt(weight[i] weight[j])

    cdef idx task_count
    cdef idx* task_start  # tasks are runs of blocks
    cdef Findings* task_findings
    cdef double guard
    cdef double* work
    cdef off work_size
    cdef int threads
    cdef void* team

    cdef int search(self, double guard, Findings* total, Team team) except -1 nogil
    cdef void search_run(self, idx task, int thread) noexcept nogil
    cdef void weigh_tail(self, double* mass) noexcept nogil


cdef Stage new_stage(Matrix K, Partition partition)
