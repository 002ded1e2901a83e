from blockldl._analysis.blocks.coupling cimport Coupling
from blockldl._analysis.blocks.detect cimport Partition
from blockldl._matrix.storage cimport Pattern
from blockldl._matrix.zeros cimport Zeros
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off

cdef enum:
    WORTH_DETECTION = 9  # rows; with fewer, blocks cannot repay their search (benchmark: nlp)


cdef class BlockPlan:
    cdef Pool pool
    cdef Partition partition
    cdef Coupling coupling
    cdef idx units
    cdef idx* tail_start  # by unit, and the tail's order last
    cdef bint is_nearly_full  # the tail, so that it is best held dense
    cdef Pattern tail  # None if it is dense
    cdef Zeros tail_zeros
    cdef idx* mirror_at  # by coupling: where the earlier unit's rows start in the later's columns

    cdef idx rank_of(self, idx block) noexcept nogil
    cdef off entries(self) noexcept
    cdef off bytes(self) noexcept


cdef BlockPlan plan_blocks(Pattern K, Zeros zeros, bint forced, Team team)
cdef BlockPlan lay_out_blocks(Partition partition, Coupling coupling, Zeros zeros,
                              const idx* ranks, bint may_be_dense)
