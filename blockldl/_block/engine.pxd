from blockldl._block.coupling cimport Coupling
from blockldl._block.detect cimport Partition
from blockldl._block.reduce cimport Reduction
from blockldl._block.stage cimport Stage
from blockldl._engine cimport Engine
from blockldl._matrix.storage cimport Matrix
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team
from blockldl._sparse.engine cimport Level


cdef class BlockEngine(Engine):
    cdef Stage stage
    cdef Coupling coupling
    cdef Reduction reduction
    cdef Engine tail
    cdef Pool tail_pool
    cdef double* tail_mass
    cdef double* tail_scratch
    cdef object ordering
    cdef double guard
    cdef bint forced  # the user asked for this route
    cdef bint searched  # the stage is up to date, and only the tail is being retried
    cdef Level tail_level  # where a sparse tail starts; above FIXED the tail is always sparse
    cdef bint strict_tail
    cdef bint stale  # the values no longer fit the partition
    cdef bint sound  # the search left no doubt
    cdef double growth

    cdef void count_signs(self) noexcept
    cdef int build_tail(self) except -1
    cdef bint search(self, Team team) except -1


cdef BlockEngine new_block_engine(Matrix K, Partition partition, Coupling coupling,
                                  object ordering, double guard, bint forced)
