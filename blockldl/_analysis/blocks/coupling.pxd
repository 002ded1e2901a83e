from blockldl._analysis.blocks.detect cimport Partition
from blockldl._matrix.storage cimport Pattern
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.types cimport idx


cdef class Coupling:
    cdef Pool pool
    # Unit u meets the units neighbours[start[u]:start[u + 1]]: itself, then later ones in order.
    cdef idx* start
    cdef idx* neighbours
    cdef double tail_size  # if the blocks have full rank
    cdef double tail_entries
    cdef double flops  # to search the blocks and form the tail
    cdef bint dense


cdef Coupling find_coupling(Pattern K, Partition p)
cdef Coupling coupling_if_cheaper(Pattern K, Partition p)
cdef bint leaves_dense_tail(Coupling c, idx units, const idx* tail_start) noexcept
