"""Where each of a list of entries lies in a pattern, so that new values need only be gathered."""

cimport cython
from libc.string cimport memcpy

from blockldl._kernels.dispatch cimport kernels
from blockldl._matrix.load cimport least_flops
from blockldl._matrix.storage cimport Csc, column_length, column_rows, copy_pattern, first_at_least
from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.ranges cimport run_in_ranges

import numpy as np

from blockldl._matrix.convert import check_entry_count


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
    """Placement.gather, for a caller without the GIL."""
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
        return kernels.are_finite(self.pattern.nnz, target)
    return kernels.are_finite(self.count, values)


@cython.final
@cython.no_gc
cdef class Placement:
    cdef bint gather(self, const double* values, double* target, Team team) except -1:
        """The pattern's values, from those of the entries. Return whether they are known to be
        symmetric and finite."""
        cdef bint is_checked
        team.engage(least_flops(self.pattern.n, self.pattern.nnz))
        if team.engaged:  # letting go of the GIL takes as long as a small matrix
            with nogil:
                is_checked = gather_all(self, values, target, team)
        else:
            is_checked = gather_all(self, values, target, team)
        team.check()
        return is_checked

    # These two are for a placement with no holes and no repeats.

    cdef double diagonal_of(self, const double* values, idx j) noexcept:
        cdef idx offset = self.pattern.diagonal[j]
        return values[self.source[offset]] if offset < self.pattern.nnz else 0

    cdef bint touches_earlier(self, const double* values, idx j) noexcept:
        """Whether row j has a nonzero left of its diagonal."""
        cdef Pattern K = self.pattern
        cdef idx t
        for t in range(first_at_least(column_rows(K, j), column_length(K, j), j)):
            if values[self.source[K.start[j] + t]] != 0:
                return True
        return False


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


cdef idx* count_with_mirrors(idx n, const idx* start, const idx* rows, idx count,
                             Pool pool) except NULL:
    """Check the triangle. Return the full matrix's column starts, from index 1 on."""
    cdef idx* full = pool.filled(n + <off>2, 0)
    cdef off total = 0
    cdef idx j, t
    for j in range(n + 1):
        if (start[j] < start[j - 1] if j else start[0] != 1) or start[n] - 1 != count:
            raise ValueError("the optimizer's columns do not start in order")
    for j in range(n):
        for t in range(start[j] - 1, start[j + 1] - 1):
            if not j < rows[t] <= n:
                raise ValueError("the optimizer's matrix has a row outside its lower triangle")
            full[j + 2] += 1
            full[rows[t] + 1] += rows[t] - 1 != j
            total += 1 + (rows[t] - 1 != j)
    check_entry_count(total)
    for j in range(n):
        full[j + 2] += full[j + 1]
    return full


cdef Placement place_lower_triangle(idx n, const idx* start, const idx* rows, idx count):
    """With its pattern, from an optimizer's columns. They count from 1, and may be unsorted.

    Transposing sorts. So the upper triangle is written first, and the lower one from that.
    """
    cdef Placement self = Placement.__new__(Placement)
    cdef Pool scratch = Pool.__new__(Pool)
    cdef idx* full = count_with_mirrors(n, start, rows, count, scratch)
    cdef idx* end = full + 1  # of what each column has so far
    cdef idx* full_rows = scratch.indices(end[n])
    cdef idx* latest = scratch.filled(n, -1)
    cdef idx i, j, t
    self.pool, self.count, self.mirrors = Pool.__new__(Pool), count, True
    self.source = self.pool.indices(end[n])
    cdef idx* first = <idx*>memcpy(scratch.indices(n), end, n * sizeof(idx))
    for j in range(n):
        for t in range(start[j] - 1, start[j + 1] - 1):
            i = rows[t] - 1
            if latest[i] == j:
                raise ValueError("the optimizer's matrix has duplicate entries")
            full_rows[end[i]], self.source[end[i]], latest[i] = j, t, j
            end[i] += 1
    for i in range(n):
        for t in range(first[i], end[i] - (latest[i] == i)):
            j = full_rows[t]
            full_rows[end[j]], self.source[end[j]] = i, self.source[t]
            end[j] += 1
    cdef Csc given = Csc(n, full, full_rows, NULL)
    self.pattern = copy_pattern(&given)
    return self
