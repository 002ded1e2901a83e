from blockldl._analysis.blocks.coupling cimport Coupling
from blockldl._analysis.blocks.plan cimport BlockPlan
from blockldl._matrix.storage cimport Matrix
from blockldl._numeric.block.stage cimport Stage
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off


# One thread's view of a block's column panel: the pivoted variables of the units that it meets,
# then their survivors, then one spare row that takes every other entry.
cdef struct Panel:
    idx* place  # by row of K; -1 is the spare row
    const idx* units
    idx unit_count
    idx basics
    idx height
    idx lowest_row  # of K that has a place


cdef class Reduction:
    cdef Pool pool
    cdef Stage stage
    cdef BlockPlan plan
    cdef Coupling coupling
    cdef idx units
    cdef const idx* tail_start  # by unit, and the tail's size last
    cdef idx* every_unit  # 0, 1, ...: a dense tail's neighbours
    cdef Matrix sparse  # the tail, or None if it is dense
    cdef double* dense
    cdef off work_size
    cdef int threads
    cdef double* work
    cdef idx* places
    cdef void* team

    cdef int form(self, double* dense, Team team) except -1 nogil
    cdef void open_panel(self, idx unit, Panel* panel) noexcept nogil
    cdef void close_panel(self, Panel* panel) noexcept nogil
    cdef void reduce_unit(self, idx unit, Panel* panel, double* work, int thread) noexcept nogil
    cdef void store(self, idx unit, idx column, const double* values) noexcept nogil
    cdef void reduce_run(self, idx task, int thread) noexcept nogil


cdef Reduction new_reduction(Stage stage, BlockPlan plan)
