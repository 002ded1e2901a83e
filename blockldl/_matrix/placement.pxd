from blockldl._matrix.storage cimport Pattern
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off


cdef class Placement:
    cdef Pool pool
    cdef Pattern pattern
    cdef idx count  # of the entries
    cdef bint mirrors  # an entry stands for its mirror too
    cdef idx* source  # by offset in the pattern: the first entry that lies there
    cdef idx* holes  # the offsets at which none does
    cdef idx hole_count
    cdef idx* repeats  # pairs of an offset, and a further entry to add there
    cdef off repeat_count
    cdef object ignored  # the entries in the triangle that is not read
    cdef idx ignored_count
    cdef object outside  # those for which the pattern has no place

    cdef bint gather(self, const double* values, double* target, Team team) except -1
    cdef double diagonal_of(self, const double* values, idx j) noexcept
    cdef bint touches_earlier(self, const double* values, idx j) noexcept


cdef bint gather_all(Placement self, const double* values, double* target, Team team) noexcept nogil
cdef Placement place_entries(Pattern pattern, rows, columns, int triangle)
cdef Placement place_lower_triangle(idx n, const idx* start, const idx* rows, idx count)
