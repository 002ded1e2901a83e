from blockldl._analysis.blocks.detect cimport Block, Partition
from blockldl._matrix.storage cimport Matrix
from blockldl._numeric.block.pivots cimport Pivots
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off


cdef struct Search:
    double guard
    double* work  # search_workspace(block) doubles; left with w, shaped like panel, then h
    double margin  # the smallest so far, of the constraint rows
    int thread


cdef off search_workspace(Block* block) noexcept nogil
cdef bint search_block(Matrix K, Partition p, idx b, Pivots* pivots, Search* job,
                       Team team) noexcept nogil
