from blockldl._analysis.blocks.detect cimport Partition
from blockldl._matrix.storage cimport Pattern
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.types cimport idx


cdef struct TailShape:
    double size
    double entries
    bint dense  # it is best held so


cdef class Coupling:
    cdef Pool pool
    # Unit u meets the units neighbours[start[u]:start[u + 1]]: itself, then later ones in order.
    cdef idx* start
    cdef idx* neighbours
    cdef TailShape tail  # if the blocks have full rank
    cdef double flops  # to search the blocks and form the tail


cdef Coupling find_coupling(Pattern K, Partition p)
cdef Coupling coupling_if_cheaper(Pattern K, Partition p)
cdef idx survivors_of(Partition p, idx unit, const idx* ranks) noexcept nogil
cdef TailShape measure_tail(Coupling c, Partition p, const idx* ranks) noexcept nogil
