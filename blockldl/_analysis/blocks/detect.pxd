from blockldl._matrix.storage cimport Pattern
from blockldl._matrix.zeros cimport Zeros
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx


cdef struct Block:
    idx* variables  # increasing
    idx* rows
    idx size
    idx row_count


# K's rows are constraints, or belong to a *unit*: first the blocks, then each free row alone.
cdef class Partition:
    cdef Pool pool
    cdef idx block_count
    cdef idx free_count
    cdef Block* blocks
    cdef idx* members  # the variables block by block, then the free rows
    cdef idx* free
    cdef idx member_count
    cdef idx* unit  # by row of K; -1 for a constraint
    cdef idx* within  # a variable's index in its block
    cdef bint constraints_last  # every variable of a block precedes every other row


cdef Partition find_blocks(Pattern K, Zeros zeros, double largest_block, Team team)
