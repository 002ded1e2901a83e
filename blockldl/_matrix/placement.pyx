"""Where each of a list of entries lies in a pattern, so that new values need only be gathered."""

cimport cython

from blockldl._matrix.load cimport FLOPS_PER_ENTRY
from blockldl._matrix.storage cimport column_length, column_rows, first_at_least
from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.ranges cimport are_finite, run_in_ranges

import numpy as np


cdef struct Gathering:
    const double* values
    const idx* source
    double* target


cdef void gather_range(void* context, off first, off last, idx part) noexcept nogil:
    cdef Gathering job = (<Gathering*>context)[0]
    cdef off t
    for t in range(first, last):
        job.target[t] = job.values[job.source[t]]


cdef bint gather_all(Placement self, const double* values, double* target,
                     Team team) noexcept nogil:
    cdef Gathering job = Gathering(values, self.source, target)
    cdef const idx* repeats = self.repeats
    cdef off t
    run_in_ranges(gather_range, &job, self.pattern.nnz if self.count else 0, team)
    for t in range(self.hole_count):
        target[self.holes[t]] = 0
    for t in range(self.repeat_count):
        target[repeats[2 * t]] += values[repeats[2 * t + 1]]
    if not self.mirrors:
        return False
    if self.repeat_count or self.ignored_count:
        return are_finite(target, self.pattern.nnz, team)
    return are_finite(values, self.count, team)


@cython.final
@cython.no_gc
cdef class Placement:
    cdef bint gather(self, const double* values, double* target, Team team) except -1:
        """The pattern's values, from those of the entries. Return whether they are known to be
        symmetric and finite."""
        cdef bint is_checked
        team.engage(<double>FLOPS_PER_ENTRY * self.pattern.nnz)
        if team.engaged:  # letting go of the GIL takes as long as a small matrix
            with nogil:
                is_checked = gather_all(self, values, target, team)
        else:
            is_checked = gather_all(self, values, target, team)
        team.check()
        return is_checked


cdef inline idx find(Pattern K, idx* cursor, idx i, idx j) noexcept nogil:
    """The offset of K[i, j], or -1. In a sorted list it follows the last one of its column."""
    cdef const idx* rows = column_rows(K, j)
    cdef idx at = cursor[j], length = column_length(K, j)
    if at == length or rows[at] != i:
        at = first_at_least(rows, length, i)
        if at == length or rows[at] != i:
            return -1
    cursor[j] = at + 1
    return K.start[j] + at


cdef inline void place(idx* source, idx* repeats, off* count, idx offset, idx entry) noexcept nogil:
    """Without repeats, they are only counted."""
    if source[offset] < 0 or source[offset] == entry:
        source[offset] = entry
        return
    if repeats:
        repeats[2 * count[0]], repeats[2 * count[0] + 1] = offset, entry
    count[0] += 1


cdef enum Fate:
    PLACED
    IGNORED
    OUTSIDE


cdef off place_all(Placement self, const idx* rows, const idx* columns, idx count, int triangle,
                   char* fates, idx* cursor) noexcept nogil:
    cdef off repeat_count = 0
    cdef idx t, i, j, offset
    for t in range(count):
        i, j = rows[t], columns[t]
        if triangle * (i - j) < 0:
            fates[t] = IGNORED
            continue
        offset = find(self.pattern, cursor, i, j)
        if offset < 0:
            fates[t] = OUTSIDE
            continue
        place(self.source, self.repeats, &repeat_count, offset, t)
        if triangle and i != j:
            place(self.source, self.repeats, &repeat_count, find(self.pattern, cursor, j, i), t)
    return repeat_count


cdef int list_holes(Placement self) except -1 nogil:
    """Their source becomes the first entry, which spares the gathering a test."""
    cdef idx t, count = 0
    for t in range(self.pattern.nnz):
        count += self.source[t] < 0
    self.holes = self.pool.indices(count)
    for t in range(self.pattern.nnz):
        if self.source[t] < 0:
            self.holes[self.hole_count], self.source[t] = t, 0
            self.hole_count += 1
    return 0


cdef Placement place_entries(Pattern pattern, rows, columns, int triangle):
    """rows and columns are int32 arrays of valid indices, and the pattern is symmetric. triangle is
    as in a Reading: an entry that is read then stands for its mirror too."""
    cdef Placement self = Placement.__new__(Placement)
    cdef Pool scratch = Pool.__new__(Pool)
    cdef idx count = len(rows)
    cdef const idx* i = <idx*>data_of(rows)
    cdef const idx* j = <idx*>data_of(columns)
    fates = np.full(count, <int>PLACED, np.int8)
    cdef char* fate = <char*>data_of(fates)
    self.pool, self.pattern, self.count, self.mirrors = Pool.__new__(Pool), pattern, count, triangle
    with nogil:
        self.source = self.pool.filled(pattern.nnz, -1)
        self.repeat_count = place_all(self, i, j, count, triangle, fate,
                                      scratch.filled(pattern.n, 0))
        if self.repeat_count:
            self.repeats = self.pool.indices(2 * self.repeat_count)
            place_all(self, i, j, count, triangle, fate, scratch.filled(pattern.n, 0))
        list_holes(self)
    self.ignored, self.outside = (np.flatnonzero(fates == kind).astype(np.int32)
                                  for kind in (<int>IGNORED, <int>OUTSIDE))
    self.ignored_count = len(self.ignored)
    return self
