# Fixed pseudo-random numbers, as pure functions of a key, so that results are reproducible.

from libc.math cimport copysign
from libc.stdint cimport int64_t, uint64_t


cdef inline uint64_t scrambled(uint64_t key) noexcept nogil:
    key = (key + 1) * 0x9E3779B97F4A7C15ULL
    key = (key ^ (key >> 32)) * 0xD6E8FEB86659FD93ULL
    return key ^ (key >> 32)


cdef inline double draw(uint64_t key) noexcept nogil:
    """Of either sign and a size from 1/2 to 3/2: never negligible, and no two cancel exactly."""
    cdef double value = <int64_t>scrambled(key) / 9223372036854775808.0
    return value + copysign(0.5, value)
